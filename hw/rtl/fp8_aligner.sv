// Gives a sum of significands the weight of their exponent field, in the wide register's units.
module fp8_aligner #(
    parameter integer EXP_BITS = 4,
    parameter integer VALUE_BITS = 5,
    parameter integer WIDE_BITS = 32
) (
    input  wire signed [VALUE_BITS-1:0] value,
    input  wire        [  EXP_BITS-1:0] field,
    output wire        [ WIDE_BITS-1:0] aligned
);
  // Fields 0 and 1 weigh the same.
  wire [EXP_BITS-1:0] shift = field == 0 ? '0 : field - 1'b1;
  assign aligned = WIDE_BITS'(value) << shift;
endmodule
