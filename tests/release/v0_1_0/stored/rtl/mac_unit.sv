// Any of the units, by number: the top for the testbench and for synthesis. docs/hardware.md
// describes the ports, which are the same for all.
module mac_unit #(
    // 0 int_mac   1 int_mac with SKIP   2 int_dmac
    // 3 fp8_mac   4 fp8_fixed_mac       5 fp8_dmac   6 fp8_dmac with SKIP
    parameter integer UNIT = 2,
    parameter integer EXP_BITS = 4,  // only for FP8
    parameter integer W_BITS = 8,
    parameter integer W_SIGNED = 1,
    parameter integer X_BITS = 8,
    parameter integer X_SIGNED = 0,
    parameter integer NARROW_BITS = 16
) (
    input  wire clk,
    input  wire rst,
    input  wire in_valid,
    output wire in_ready,
    input  wire in_last,
    input  wire [W_BITS-1:0] w,
    input  wire [X_BITS-1:0] x,
    output wire out_valid,
    input  wire out_ready,
    output wire [31:0] result,
    output wire overflow
);
  if (UNIT <= 1) begin : int_conventional
    int_mac #(
        .W_BITS(W_BITS), .W_SIGNED(W_SIGNED), .X_BITS(X_BITS), .X_SIGNED(X_SIGNED), .SKIP(UNIT)
    ) unit (.*);
  end else if (UNIT == 2) begin : int_dual
    int_dmac #(
        .W_BITS(W_BITS), .W_SIGNED(W_SIGNED), .X_BITS(X_BITS), .X_SIGNED(X_SIGNED),
        .NARROW_BITS(NARROW_BITS)
    ) unit (.*);
  end else if (UNIT == 3) begin : fp8_conventional
    fp8_mac #(.EXP_BITS(EXP_BITS)) unit (.*);
  end else if (UNIT == 4) begin : fp8_fixed
    fp8_fixed_mac #(.EXP_BITS(EXP_BITS)) unit (.*);
  end else begin : fp8_dual
    fp8_dmac #(.EXP_BITS(EXP_BITS), .NARROW_BITS(NARROW_BITS), .SKIP(UNIT - 5)) unit (.*);
  end
endmodule
