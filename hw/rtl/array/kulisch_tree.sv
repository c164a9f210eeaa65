// The low SUM_BITS of the exact sum of LANES FP8 products, in units of the smallest product.
module kulisch_tree #(
    parameter integer LANES = 8,
    parameter integer EXP_BITS = 4,
    parameter integer WIDTH = 36,  // of the largest product
    parameter integer SUM_BITS = 40
) (
    input  wire [ 8*LANES-1:0] w,
    input  wire [ 8*LANES-1:0] x,
    output wire [SUM_BITS-1:0] sum
);
  localparam integer RAW_BITS = 16 - 2 * EXP_BITS;
  localparam integer PLACES = 1 << EXP_BITS - 1;
  localparam integer FIELD_BITS = 4 * PLACES + RAW_BITS - 1;

  // A product is shifted by its exponent's two low bits, and then goes to one of the places four
  // bits apart. Only that place's gates move, where a shifter's stages would all be stirred.
  function automatic [WIDTH-1:0] placed(input [RAW_BITS+2:0] nudged, input [PLACES-1:0] place);
    integer at;
    reg [FIELD_BITS-1:0] field;
    begin
      field = 0;
      for (at = 0; at < PLACES; at = at + 1)
        field = field | FIELD_BITS'(nudged) << 4 * at & {FIELD_BITS{place[at]}};
      placed = WIDTH'(field >> 2);  // The least exponent is 2.
    end
  endfunction

  wire [LANES*WIDTH-1:0] plus, minus;
  genvar i;
  for (i = 0; i < LANES; i = i + 1) begin : lanes
    wire negative;
    wire [EXP_BITS:0] exponent;
    wire [RAW_BITS-1:0] significand;
    fp8_lane #(.EXP_BITS(EXP_BITS)) lane (.w(w[8*i+:8]), .x(x[8*i+:8]), .*);
    wire [RAW_BITS+2:0] nudged = {3'b0, significand} << exponent[1:0];
    wire [PLACES-1:0] place = PLACES'(1) << exponent[EXP_BITS:2];
    assign plus[i*WIDTH+:WIDTH] = placed(nudged, negative ? '0 : place);
    assign minus[i*WIDTH+:WIDTH] = placed(nudged, negative ? place : '0);
  end
  difference_tree #(.LANES(LANES), .WIDTH(WIDTH), .SUM_BITS(SUM_BITS)) trees (.*);
endmodule
