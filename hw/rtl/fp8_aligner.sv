// Shifts a sum of significands by their exponent field, so that it counts in smallest subnormals.
module fp8_aligner #(
    parameter integer EXP_BITS = 4,
    parameter integer VALUE_BITS = 5,
    parameter integer WIDE_BITS = 32
) (
    input  wire signed [VALUE_BITS-1:0] value,
    input  wire        [  EXP_BITS-1:0] field,
    output wire        [ WIDE_BITS-1:0] aligned
);
  // Subnormals, whose field is 0, have the same scale as field 1.
  wire [EXP_BITS-1:0] shift = field == 0 ? '0 : field - 1'b1;
  assign aligned = WIDE_BITS'(value) << shift;
endmodule
