// The rounded product of docs/reference/numerics.md: to nearest even in the operands' format,
// saturating, and zero for every magnitude below the smallest subnormal.
module fp8_rounded_multiplier #(
    parameter integer EXP_BITS = 4
) (
    input  wire [7:0] w,
    input  wire [7:0] x,
    output wire [7:0] product
);
  localparam integer FRACTION_BITS = 7 - EXP_BITS;
  localparam integer RAW_BITS = 2 * (FRACTION_BITS + 1);
  localparam integer SUM_BITS = EXP_BITS + 2;
  localparam [7:0] LARGEST = EXP_BITS == 4 ? 8'h7e : 8'h7b;

  wire negative;
  wire signed [SUM_BITS-1:0] exponent;
  wire [RAW_BITS-1:0] significand;
  fp8_multiplier #(.EXP_BITS(EXP_BITS)) exact (.*);

  wire subnormal = exponent < SUM_BITS'(1);
  wire vanishes = !significand[RAW_BITS-1] || exponent < SUM_BITS'(1 - FRACTION_BITS);
  // A subnormal product is shifted right by FRACTION_BITS places at most, so two bits suffice.
  wire [1:0] distance = subnormal ? 2'd1 - exponent[1:0] : 2'd0;
  wire [RAW_BITS+2:0] aligned = {significand, 3'b0} >> distance;
  wire normal = aligned[RAW_BITS+2];
  wire [FRACTION_BITS-1:0] fraction = aligned[RAW_BITS+1-:FRACTION_BITS];
  wire round_up = aligned[FRACTION_BITS+3] && (fraction[0] || aligned[FRACTION_BITS+2:0] != 0);

  // One bit longer than a code's magnitude, to show saturation.
  wire [EXP_BITS:0] field = normal ? exponent[EXP_BITS:0] : '0;
  wire [7:0] rounded = {field, fraction} + 8'(round_up);
  assign product = vanishes ? '0 : {negative, rounded > LARGEST ? LARGEST[6:0] : rounded[6:0]};
endmodule
