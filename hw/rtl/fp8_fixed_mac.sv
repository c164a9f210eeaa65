// A rival to the FP8 dMAC with the same results: every rounded product is shifted straight into
// one fixed-point register, so there are no narrow registers and no flush.
module fp8_fixed_mac #(
    parameter integer EXP_BITS  = 4,  // 4 for E4M3, 5 for E5M2
    parameter integer WIDE_BITS = EXP_BITS == 4 ? 32 : 64
) (
    input  wire clk,
    input  wire rst,
    input  wire in_valid,
    output wire in_ready,
    input  wire in_last,
    input  wire [7:0] w,
    input  wire [7:0] x,
    output wire out_valid,
    input  wire out_ready,
    output wire [31:0] result,
    output wire overflow
);
  wire [7:0] in_product, product;
  wire step, last, first;
  fp8_rounded_multiplier #(.EXP_BITS(EXP_BITS)) multiplier (.w, .x, .product(in_product));
  product_stage #(.WIDTH(8)) stage (.in_skip(1'b0), .*);
  result_handshake handshake (.*);

  wire [EXP_BITS-1:0] field;
  wire signed [8-EXP_BITS:0] significand;
  wire [WIDE_BITS-1:0] aligned, wide;
  fp8_decoder #(.EXP_BITS(EXP_BITS)) decoder (.code(product), .field, .significand);
  fp8_aligner #(.EXP_BITS(EXP_BITS), .VALUE_BITS(9 - EXP_BITS), .WIDE_BITS(WIDE_BITS)) aligner (
      .value(significand), .field, .aligned);
  wire [WIDE_BITS-1:0] so_far = first ? '0 : wide;
  gated_register #(.WIDTH(WIDE_BITS)) wide_register (
      .clk, .enable(step), .d(so_far + aligned), .q(wide));

  fixed_to_fp32 #(.EXP_BITS(EXP_BITS), .WIDE_BITS(WIDE_BITS)) converter (
      .enable(out_valid), .fixed(wide), .rounded(result));
  assign overflow = 1'b0;
endmodule
