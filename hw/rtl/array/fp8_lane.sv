// The exact product of two finite FP8 numbers, not normalised: `significand` has two bits before
// the point, and `exponent` has twice the format's bias.
module fp8_lane #(
    parameter integer EXP_BITS = 4  // 4 for E4M3, 5 for E5M2
) (
    input  wire [            7:0] w,
    input  wire [            7:0] x,
    output wire                   negative,
    output wire [     EXP_BITS:0] exponent,
    output wire [15-2*EXP_BITS:0] significand
);
  localparam integer M = 7 - EXP_BITS;  // the bits of a fraction

  // Subnormals, whose exponent field is 0, have the same scale as field 1.
  wire w_normal = w[6:M] != 0, x_normal = x[6:M] != 0;
  assign exponent = {1'b0, w[6:M+1], w[M] || !w_normal} + {1'b0, x[6:M+1], x[M] || !x_normal};
  assign significand = {w_normal, w[M-1:0]} * {x_normal, x[M-1:0]};
  assign negative = w[7] != x[7];
endmodule
