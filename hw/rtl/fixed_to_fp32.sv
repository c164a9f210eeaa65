// Rounds a wide register, which counts in the FP8 format's smallest subnormal, to FP32.
module fixed_to_fp32 #(
    parameter integer EXP_BITS  = 4,
    parameter integer WIDE_BITS = 32
) (
    input  wire                 enable,  // low keeps the logic still while the sum is changing
    input  wire [WIDE_BITS-1:0] fixed,
    output wire [         31:0] rounded
);
  localparam integer BIAS = (1 << (EXP_BITS - 1)) - 1;
  localparam integer SMALLEST_EXPONENT = 1 - BIAS - (7 - EXP_BITS);
  localparam integer TOP_EXPONENT = 127 + SMALLEST_EXPONENT + WIDE_BITS - 1;

  wire [WIDE_BITS-1:0] value = enable ? fixed : '0;
  wire negative = value[WIDE_BITS-1];
  wire [WIDE_BITS-1:0] magnitude = (value ^ {WIDE_BITS{negative}}) + WIDE_BITS'(negative);
  fp32_rounder #(.WIDTH(WIDE_BITS)) rounder (
      .negative, .magnitude, .top_exponent(TOP_EXPONENT[7:0]), .rounded);
endmodule
