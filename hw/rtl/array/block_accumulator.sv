// Adds a block of FP8 products to a running sum, as the matrix unit of a GPU does. The rule is in
// docs/reference/blocks.md, where FRACTION_BITS is F and SUM_FRACTION_BITS is P.
//
// Exponents are compared as *levels*. A product's level is its exponent plus LIFT, and a zero's is
// 0. With START, a level is FP32's exponent field. Without, a smaller range is enough.
module block_accumulator #(
    parameter integer LANES = 32,
    parameter integer EXP_BITS = 4,
    parameter integer FRACTION_BITS = 13,
    parameter integer SUM_FRACTION_BITS = 13,
    parameter integer START = 0
) (
    input  wire                                  clk,
    input  wire                                  step,
    input  wire                                  first,
    input  wire [                          31:0] start,  // zero, or a normal FP32 number
    input  wire [LANES*(18-EXP_BITS)+EXP_BITS:0] block,
    input  wire                                  done,
    output wire [                          31:0] result
);
  localparam integer F = FRACTION_BITS, P = SUM_FRACTION_BITS;
  localparam integer LANE_BITS = 18 - EXP_BITS, RAW_BITS = 16 - 2 * EXP_BITS;
  localparam integer FP32_LIFT = 129 - (1 << EXP_BITS), LIFT = START != 0 ? FP32_LIFT : 8;
  // The sum stops growing when every product vanishes beside it.
  localparam integer HIGHEST_LEVEL = (2 << EXP_BITS) + LIFT + F + $clog2(LANES) + 3;
  localparam integer LEVEL_BITS = START != 0 ? 8 : $clog2(HIGHEST_LEVEL + 1);
  localparam integer TERM_BITS = F + 2, MAGNITUDE_BITS = TERM_BITS + $clog2(LANES + 1);

  wire negative;
  wire [LEVEL_BITS-1:0] level;
  wire [P:0] significand;
  wire old_negative = first ? start[31] : negative;
  wire [LEVEL_BITS-1:0] old_level = first ? start[23+:LEVEL_BITS] : level;
  wire [23:0] old_significand = first ? {start[30:23] != 0, start[22:0]} : 24'(significand) << 23 - P;

  wire [EXP_BITS:0] largest = block[LANES*LANE_BITS+:EXP_BITS+1];
  wire [LEVEL_BITS-1:0] block_level = largest == 0 ? '0 : LEVEL_BITS'(largest) + LEVEL_BITS'(LIFT);
  wire [LEVEL_BITS-1:0] top = old_level > block_level ? old_level : block_level;

  // The running sum is the last of the terms.
  wire [(LANES+1)*TERM_BITS-1:0] plus, minus;
  genvar i;
  for (i = 0; i <= LANES; i = i + 1) begin : terms
    wire is_negative;
    wire [TERM_BITS-1:0] whole;
    wire [LEVEL_BITS-1:0] distance;
    if (i < LANES) begin : product
      wire [EXP_BITS:0] exponent;
      wire [RAW_BITS-1:0] raw;
      assign {is_negative, exponent, raw} = block[i*LANE_BITS+:LANE_BITS];
      assign whole = TERM_BITS'({raw, F'(0)} >> RAW_BITS - 2);
      assign distance = top - LEVEL_BITS'(LIFT) - LEVEL_BITS'(exponent);
    end else begin : running
      assign {is_negative, distance} = {old_negative, top - old_level};
      assign whole = TERM_BITS'({old_significand, F'(0)} >> 23);
    end
    wire [TERM_BITS-1:0] cut = whole >> distance;
    assign plus[i*TERM_BITS+:TERM_BITS] = is_negative ? '0 : cut;
    assign minus[i*TERM_BITS+:TERM_BITS] = is_negative ? cut : '0;
  end

  wire [MAGNITUDE_BITS:0] sum;
  // The whole loop has one cycle, which leaves no time for a chain of full adders.
  difference_tree #(
      .LANES(LANES + 1), .WIDTH(TERM_BITS), .SUM_BITS(MAGNITUDE_BITS + 1), .LONGEST_CHAIN(0)
  ) trees (.*);
  wire new_negative = sum[MAGNITUDE_BITS];
  wire [MAGNITUDE_BITS-1:0] magnitude = MAGNITUDE_BITS'(new_negative ? -sum : sum);
  wire [MAGNITUDE_BITS-1:0] normalized;
  wire [$clog2(MAGNITUDE_BITS)-1:0] shift;
  normalizer #(.WIDTH(MAGNITUDE_BITS)) normalize (.value(magnitude), .normalized, .shift);
  wire [LEVEL_BITS-1:0] new_level = top + LEVEL_BITS'(MAGNITUDE_BITS - 1 - F) - LEVEL_BITS'(shift);
  wire [P:0] new_significand = (P + 1)'({normalized, P'(0)} >> MAGNITUDE_BITS - 1);
  wire [LEVEL_BITS-1:0] level_or_zero = new_significand[P] ? new_level : '0;
  gated_register #(.WIDTH(LEVEL_BITS + P + 2)) sum_register (
      .clk, .enable(step), .d({new_negative, level_or_zero, new_significand}),
      .q({negative, level, significand}));

  wire [7:0] field = 8'(level) + 8'(FP32_LIFT - LIFT);
  assign result = done && significand[P] ? {negative, field, 23'(significand[P-1:0]) << 23 - P} : '0;
endmodule
