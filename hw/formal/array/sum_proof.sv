// A plain accumulator for the watched address, and the claim that a unit has its results and the
// policy's overflows. What the claim says of the unit's words is there for the induction.
//
// The inputs may break the rules, and a high word in an SRAM starts with any value. So only a
// *sound* sum is checked: one that has a first step, when its high word is *clean*, or zero.
module sum_proof #(
    parameter [63:0] STORE = "plain",
    parameter integer EXP_BITS = 0,
    parameter integer ADDEND_BITS = 10,
    parameter integer LOW_BITS = 12,
    parameter integer HIGH_BITS = 0,
    parameter integer WIDE_BITS = 12,
    parameter HIGH_SRAM = 0
) (
    input wire clk, rst, in_valid, in_first, in_last, in_watched,
    input wire [ADDEND_BITS-1:0] in_addend,
    input wire [WIDE_BITS-1:0] in_start,
    input wire out_valid, overflow,
    input wire [(EXP_BITS == 0 ? WIDE_BITS : 32)-1:0] result,
    input wire [LOW_BITS-1:0] low_word,
    input wire [(HIGH_BITS > 0 ? HIGH_BITS : 1)-1:0] high_word,
    output wire holds
);
  localparam COUNTER = STORE == "counter", MGS = STORE == "mgs";
  localparam integer FULL_BITS = (ADDEND_BITS > LOW_BITS ? ADDEND_BITS : LOW_BITS) + 1;
  localparam [WIDE_BITS-1:0] BIAS = STORE == "biased" ? {WIDE_BITS{2'b01}} : 0;

  logic was_reset = 1'b0;
  logic step, first, last, is_watched;
  logic signed [ADDEND_BITS-1:0] addend;
  logic signed [WIDE_BITS-1:0] start, sum;
  always_ff @(posedge clk) begin
    if (rst) was_reset <= 1'b1;
    {step, first, last, is_watched} <= {in_valid && !rst, in_first, in_last, in_watched};
    {addend, start} <= {in_addend, in_start};
  end

  // The policy's narrow register.
  logic signed [LOW_BITS-1:0] spilling;
  wire signed [WIDE_BITS-1:0] so_far = first ? start : sum;
  wire signed [LOW_BITS-1:0] narrow = !MGS ? so_far[LOW_BITS-1:0] : first ? 0 : spilling;
  wire signed [FULL_BITS-1:0] full = narrow + addend;
  wire signed [LOW_BITS-1:0] cut_full = full, cut_addend = addend;
  wire bypass = MGS && cut_addend != addend;
  wire overflows = (COUNTER || MGS) && (bypass || cut_full != full);

  logic is_open, is_clean, stepped, done, was_sound, overflowed;
  wire counts = step && is_watched;
  wire is_sound = counts && (first ? is_clean || last || HIGH_BITS == 0 : is_open);
  always_ff @(posedge clk) begin
    if (counts) begin
      sum <= so_far + addend;
      spilling <= bypass ? narrow : overflows ? cut_addend : cut_full;
      is_open <= is_sound && !last;
      is_clean <= last && (is_clean || !first);
    end
    {stepped, done, was_sound, overflowed} <= {step, step && last, is_sound, overflows};
    if (rst) {is_open, is_clean, stepped, done, was_sound} <= {1'b0, !HIGH_SRAM, 3'b0};
  end
  wire overflow_holds = was_sound ? overflow == overflowed : stepped || !overflow;
  wire [LOW_BITS-1:0] low = MGS ? spilling : sum + BIAS;
  // hw/prove connects these to what the unit has read, which spares the solver a case for each word.
  wire [LOW_BITS-1:0] old_low;
  wire [(HIGH_BITS > 0 ? HIGH_BITS : 1)-1:0] old_high;
  wire low_holds = !is_open || low_word == low && (!counts || first || old_low == low);

  // The high word, and an FP8 result, are one cycle late.
  logic was_open, was_clean, late_done, late_sound;
  logic signed [WIDE_BITS-1:0] late_sum;
  logic signed [LOW_BITS-1:0] late_low;
  always_ff @(posedge clk) begin
    {was_open, was_clean, late_done, late_sound} <= {is_open, is_clean, done, was_sound};
    {late_sum, late_low} <= {sum, low};
    if (rst) {was_open, was_clean, late_done} <= {1'b0, !HIGH_SRAM, 1'b0};
  end
  wire [WIDE_BITS-1:0] rest = late_sum - late_low;
  logic reads_high;
  always_ff @(posedge clk) reads_high <= !rst && counts && !first && (last || overflows && is_open);
  wire high_holds = HIGH_BITS == 0 || (!reads_high || old_high == high_word) &&
      (!was_clean || high_word == 0) && (!was_open || high_word == rest >> (MGS ? 0 : LOW_BITS));

  wire result_holds;
  if (EXP_BITS == 0) begin : exact
    assign result_holds = out_valid == done && (done ? !was_sound || result == sum : result == 0);
  end else begin : rounded
    // For each place that the leading one can have: the 24 bits from there, and what is left.
    wire [WIDE_BITS-1:0] magnitude = late_sum < 0 ? -late_sum : late_sum;
    logic [WIDE_BITS+23:0] kept, left, half;
    logic [31:0] nearest;
    integer top;
    always @* begin
      nearest = 0;
      for (top = 0; top < WIDE_BITS; top = top + 1) begin
        kept = {magnitude, 24'b0} >> top + 1;
        half = (WIDE_BITS + 24)'(1) << top;
        left = {magnitude, 24'b0} & 2 * half - 1;
        if (magnitude >> top == 1) begin
          nearest = {late_sum < 0, 8'(127 + top - (EXP_BITS == 4 ? 18 : 32)), kept[22:0]};
          nearest = nearest + (left > half || left == half && kept[0]);
        end
      end
    end
    assign result_holds =
        out_valid == late_done && (late_done ? !late_sound || result == nearest : result == 0);
  end

  assign holds = !was_reset || result_holds && overflow_holds && low_holds && high_holds &&
      !(is_open && is_clean);
endmodule
