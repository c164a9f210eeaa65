// Normalises a magnitude and rounds it to FP32, to nearest even. A zero gives +0. Sums of FP8
// products can be neither subnormal nor infinite in FP32, so there is no logic for those.
module fp32_rounder #(
    parameter integer WIDTH = 32  // 26 or more
) (
    input  wire             negative,
    input  wire [WIDTH-1:0] magnitude,
    input  wire [      7:0] top_exponent,  // FP32's exponent field for the top bit of `magnitude`
    output wire [     31:0] rounded
);
  wire [WIDTH-1:0] normalized;
  wire [$clog2(WIDTH)-1:0] shift;
  normalizer #(.WIDTH(WIDTH)) normalize (.value(magnitude), .normalized, .shift);

  wire [7:0] exponent = top_exponent - 8'(shift);
  wire [22:0] fraction = normalized[WIDTH-2-:23];
  wire round_up = normalized[WIDTH-25] && (fraction[0] || normalized[WIDTH-26:0] != 0);
  // A carry out of the fraction belongs in the exponent.
  wire [30:0] absolute = {exponent, fraction} + 31'(round_up);
  assign rounded = normalized[WIDTH-1] ? {negative, absolute} : '0;
endmodule
