// The exact product of two finite FP8 numbers, normalised.
module fp8_multiplier #(
    parameter integer EXP_BITS = 4  // 4 for E4M3, 5 for E5M2
) (
    input  wire        [                7:0] w,
    input  wire        [                7:0] x,
    output wire                              negative,
    output wire signed [       EXP_BITS+1:0] exponent,    // with the format's bias
    output wire        [2*(8-EXP_BITS)-1:0] significand  // its top bit is 1 unless all are 0
);
  localparam integer FRACTION_BITS = 7 - EXP_BITS;
  localparam integer RAW_BITS = 2 * (FRACTION_BITS + 1);
  localparam integer SUM_BITS = EXP_BITS + 2;
  localparam integer BIAS = (1 << (EXP_BITS - 1)) - 1;

  wire w_normal = w[6:FRACTION_BITS] != 0;
  wire x_normal = x[6:FRACTION_BITS] != 0;
  wire [RAW_BITS-1:0] raw;
  product_tree #(
      .LANES(1), .W_BITS(FRACTION_BITS + 1), .W_SIGNED(0), .X_BITS(FRACTION_BITS + 1), .X_SIGNED(0),
      .SUM_BITS(RAW_BITS)
  ) tree (.w({w_normal, w[FRACTION_BITS-1:0]}), .x({x_normal, x[FRACTION_BITS-1:0]}), .sum(raw));
  wire [$clog2(RAW_BITS)-1:0] shift;
  normalizer #(.WIDTH(RAW_BITS)) normalize (.value(raw), .normalized(significand), .shift);

  // Subnormals, whose exponent field is 0, have the same scale as field 1.
  wire [SUM_BITS-1:0] w_exponent = {2'b0, w[6:FRACTION_BITS+1], w[FRACTION_BITS] || !w_normal};
  wire [SUM_BITS-1:0] x_exponent = {2'b0, x[6:FRACTION_BITS+1], x[FRACTION_BITS] || !x_normal};
  assign exponent = w_exponent + x_exponent - SUM_BITS'(BIAS - 1) - SUM_BITS'(shift);
  assign negative = w[7] != x[7];
endmodule
