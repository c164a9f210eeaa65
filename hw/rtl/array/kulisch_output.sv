// Rounds a finished sum, which counts in the smallest FP8 product, to FP32. That takes a cycle.
module kulisch_output #(
    parameter integer EXP_BITS = 4,
    parameter integer WIDE_BITS = 48
) (
    input  wire                 clk,
    input  wire                 rst,
    input  wire                 done,
    input  wire [WIDE_BITS-1:0] sum,
    output logic                out_valid,
    output wire [         31:0] result
);
  localparam integer TOP_EXPONENT = 127 - (EXP_BITS == 4 ? 18 : 32) + WIDE_BITS - 1;
  localparam integer PADDED = WIDE_BITS < 26 ? 26 : WIDE_BITS;

  wire [WIDE_BITS:0] split, kept;
  fixed_magnitude #(.WIDTH(WIDE_BITS)) splitter (
      .enable(done), .fixed(sum), .negative(split[WIDE_BITS]), .magnitude(split[WIDE_BITS-1:0]));
  gated_register #(.WIDTH(WIDE_BITS + 1)) output_register (
      .clk, .enable(done), .d(split), .q(kept));
  always_ff @(posedge clk) out_valid <= done && !rst;

  wire [31:0] rounded;
  fp32_rounder #(.WIDTH(PADDED)) rounder (
      .negative(kept[WIDE_BITS]), .magnitude(PADDED'(kept[WIDE_BITS-1:0]) << PADDED - WIDE_BITS),
      .top_exponent(TOP_EXPONENT[7:0]), .rounded);
  assign result = out_valid ? rounded : '0;
endmodule
