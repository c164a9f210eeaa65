// The proof for a copy of the RTL of version 0.1. For all inputs and any number of cycles after a
// reset, the dMAC's wide + narrow equals int_mac's accumulator, and their ports agree.
module int_dmac_proof #(
    parameter integer W_BITS = 3,
    parameter integer W_SIGNED = 1,
    parameter integer X_BITS = 3,
    parameter integer X_SIGNED = 0,
    parameter integer NARROW_BITS = 4,
    parameter integer WIDE_BITS = 10
) (
    input wire clk,
    input wire rst,
    input wire in_valid,
    input wire in_last,
    input wire [W_BITS-1:0] w,
    input wire [X_BITS-1:0] x,
    input wire out_ready,
    output wire holds
);
  localparam integer PRODUCT_BITS = W_BITS + X_BITS + (W_SIGNED == 0 && X_SIGNED == 0 ? 1 : 0);

  // In each pair, bit 0 is the plain MAC's and bit 1 the dMAC's.
  wire [1:0] in_ready, out_valid;
  wire [WIDE_BITS-1:0] plain_sum, dual_result;
  wire [1:0] unused_overflow;
  int_mac #(
      .W_BITS(W_BITS), .W_SIGNED(W_SIGNED), .X_BITS(X_BITS), .X_SIGNED(X_SIGNED),
      .WIDE_BITS(WIDE_BITS)
  ) plain (
      .in_ready(in_ready[0]), .out_valid(out_valid[0]), .result(plain_sum),
      .overflow(unused_overflow[0]), .*);
  int_dmac #(
      .W_BITS(W_BITS), .W_SIGNED(W_SIGNED), .X_BITS(X_BITS), .X_SIGNED(X_SIGNED),
      .NARROW_BITS(NARROW_BITS), .WIDE_BITS(WIDE_BITS)
  ) dual (
      .in_ready(in_ready[1]), .out_valid(out_valid[1]), .result(dual_result),
      .overflow(unused_overflow[1]), .*);

  // Yosys has no hierarchical names, so int_dmac_proof.ys connects these to the units' registers.
  /* verilator lint_off UNDRIVEN */
  wire plain_valid, dual_valid, plain_last, dual_last, plain_first, dual_first;
  wire [PRODUCT_BITS-1:0] plain_product, dual_product;
  wire signed [NARROW_BITS-1:0] narrow;
  wire [WIDE_BITS-1:0] wide;
  /* verilator lint_on UNDRIVEN */

  logic was_reset = 1'b0;
  always_ff @(posedge clk) if (rst) was_reset <= 1'b1;

  wire has_sum = !plain_first || out_valid[0];
  wire sums_agree = !has_sum || wide + WIDE_BITS'(narrow) == plain_sum;
  wire ports_agree = in_ready[0] == in_ready[1] && out_valid[0] == out_valid[1] &&
      (!out_valid[0] || dual_result == plain_sum);
  // Induction needs the rest of the state to agree too, or the claim would not carry over a cycle.
  wire in_step = plain_valid == dual_valid && plain_first == dual_first &&
      (!out_valid[0] || plain_first) &&
      (!plain_valid || plain_last == dual_last && plain_product == dual_product);
  assign holds = !was_reset || sums_agree && ports_agree && in_step;
endmodule
