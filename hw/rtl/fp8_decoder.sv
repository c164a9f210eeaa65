// Splits an FP8 code into its exponent field and its signed significand.
module fp8_decoder #(
    parameter integer EXP_BITS = 4
) (
    input  wire        [         7:0] code,
    output wire        [EXP_BITS-1:0] field,
    output wire signed [8-EXP_BITS:0] significand
);
  assign field = code[6-:EXP_BITS];
  wire [8-EXP_BITS:0] magnitude = {1'b0, field != 0, code[6-EXP_BITS:0]};
  assign significand = code[7] ? -magnitude : magnitude;
endmodule
