// The conventional FP8 MAC: exact products, added in order in FP32.
module fp8_mac #(
    parameter integer EXP_BITS = 4  // 4 for E4M3, 5 for E5M2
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
  localparam integer RAW_BITS = 2 * (8 - EXP_BITS);
  localparam integer BIAS = (1 << (EXP_BITS - 1)) - 1;

  wire negative;
  wire signed [EXP_BITS+1:0] exponent;
  wire [RAW_BITS-1:0] significand;
  fp8_multiplier #(.EXP_BITS(EXP_BITS)) multiplier (.*);

  // The top of the product's FP32 code. The rest is always zero, so it needs no flip-flops.
  wire [7:0] fp32_exponent = 8'(exponent) + 8'(127 - BIAS);
  wire [RAW_BITS+7:0] in_product =
      significand[RAW_BITS-1] ? {negative, fp32_exponent, significand[RAW_BITS-2:0]} : '0;
  wire [RAW_BITS+7:0] product;
  wire step, last, first;
  product_stage #(.WIDTH(RAW_BITS + 8)) stage (.in_skip(1'b0), .*);
  result_handshake handshake (.*);

  wire [31:0] sum;
  fp32_adder adder (.a(first ? 32'b0 : result), .b({product, {24 - RAW_BITS{1'b0}}}), .sum);
  gated_register #(.WIDTH(32)) sum_register (.clk, .enable(step), .d(sum), .q(result));
  assign overflow = 1'b0;
endmodule
