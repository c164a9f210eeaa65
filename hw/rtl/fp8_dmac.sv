// The FP8 dMAC: a narrow register for each exponent field, spilling into one wide register. After
// the last product it stalls for a cycle a register, to flush them. The rule is `mgs` in
// docs/reference/numerics.md.
module fp8_dmac #(
    parameter integer EXP_BITS = 4,  // 4 for E4M3, 5 for E5M2
    parameter integer NARROW_BITS = 9 - EXP_BITS,  // the least that holds a signed significand
    parameter integer WIDE_BITS = EXP_BITS == 4 ? 32 : 64,
    parameter integer SKIP = 0,  // 1 for subnormal gating
    parameter integer PIPELINED = 0  // 1 gives spills, and the conversion to FP32, a stage each
) (
    input  wire clk,
    input  wire rst,
    input  wire in_valid,
    output wire in_ready,
    input  wire in_last,
    input  wire [7:0] w,
    input  wire [7:0] x,
    output wire out_valid,
    input  wire out_ready,
    output wire [31:0] result,
    output wire overflow
);
  localparam integer REGISTERS = 1 << EXP_BITS;

  wire zero;
  fp8_zero_product #(.EXP_BITS(EXP_BITS)) detector (.*);
  wire in_skip = SKIP != 0 && zero;
  wire [7:0] in_product, product;
  wire step, last;
  fp8_rounded_multiplier #(.EXP_BITS(EXP_BITS)) multiplier (.w, .x, .product(in_product));
  product_stage #(.WIDTH(8)) stage (.*);

  logic flushing, sum_valid;
  wire sum_ready, settling, sum_ends;
  wire [EXP_BITS-1:0] flush_field;
  wire flush_ends = flushing && &flush_field;
  // A first product cannot spill, so it may go in on the edge that clears the wide register. No
  // other goes in while a result waits, so that `overflow` never runs ahead of the results.
  assign in_ready = !flushing && !settling && (!out_valid || out_ready);
  always_ff @(posedge clk) begin
    flushing <= !rst && (step && last || flushing && !flush_ends);
    sum_valid <= !rst && (sum_ends || sum_valid && !sum_ready);
  end
  gated_register #(.WIDTH(EXP_BITS)) flush_counter (
      .clk, .enable(rst || flushing), .d(rst ? {EXP_BITS{1'b0}} : flush_field + 1'b1),
      .q(flush_field));

  wire [EXP_BITS-1:0] product_field;
  wire signed [8-EXP_BITS:0] significand;
  fp8_decoder #(.EXP_BITS(EXP_BITS)) decoder (.code(product), .field(product_field), .significand);

  wire [NARROW_BITS-1:0] narrows[0:REGISTERS-1];
  wire [EXP_BITS-1:0] field = flushing ? flush_field : product_field;
  wire signed [NARROW_BITS-1:0] narrow = narrows[field];
  wire signed [NARROW_BITS-1:0] addend = NARROW_BITS'(significand);
  wire signed [NARROW_BITS:0] narrow_sum = narrow + addend;
  wire spill = narrow_sum[NARROW_BITS] != narrow_sum[NARROW_BITS-1];
  wire [NARROW_BITS-1:0] narrow_next =
      rst || flushing ? '0 : spill ? addend : narrow_sum[NARROW_BITS-1:0];
  assign overflow = step && spill;
  genvar i;
  for (i = 0; i < REGISTERS; i = i + 1) begin : bank
    gated_register #(.WIDTH(NARROW_BITS)) narrow_register (
        .clk, .enable(rst || (step || flushing) && field == i), .d(narrow_next), .q(narrows[i]));
  end

  // The shifter and the wide adder see a value only on a spill or a flush, to save their energy.
  wire drain = overflow || flushing;
  wire adding;
  wire [NARROW_BITS-1:0] spilled;
  wire [EXP_BITS-1:0] spilled_field;
  if (PIPELINED != 0) begin : registered_spill
    // This register also shields the shifter and the wide adder from the glitches of `spill`.
    logic drained, flush_ended;
    always_ff @(posedge clk) {drained, flush_ended} <= rst ? 2'b0 : {drain, flush_ends};
    gated_register #(.WIDTH(NARROW_BITS + EXP_BITS)) spill_register (
        .clk, .enable(drain), .d({narrow, field}), .q({spilled, spilled_field}));
    assign {adding, settling, sum_ends} = {drained, flush_ended, flush_ended};
  end else begin : direct_spill
    assign {spilled, spilled_field} = drain ? {narrow, field} : '0;
    assign {adding, settling, sum_ends} = {drain, 1'b0, flush_ends};
  end

  wire clear = rst || sum_valid && sum_ready;
  wire [WIDE_BITS-1:0] aligned, sum;
  fp8_aligner #(.EXP_BITS(EXP_BITS), .VALUE_BITS(NARROW_BITS), .WIDE_BITS(WIDE_BITS)) aligner (
      .value(spilled), .field(spilled_field), .aligned);
  wire [WIDE_BITS-1:0] wide_next = clear ? '0 : sum + aligned;
  gated_register #(.WIDTH(WIDE_BITS)) wide_register (
      .clk, .enable(clear || adding), .d(wide_next), .q(sum));

  fp32_output #(.EXP_BITS(EXP_BITS), .WIDE_BITS(WIDE_BITS), .PIPELINED(PIPELINED)) out (.*);

  invariant nothing_is_added_during_the_flush (.holds(!(step && flushing)), .*);
  invariant the_flush_starts_at_field_0 (.holds(flushing || flush_field == 0), .*);
  invariant a_finished_sum_is_left_alone (.holds(!(sum_valid && adding)), .*);
  invariant the_flush_empties_the_registers (.holds(!sum_valid || narrow == 0), .*);
endmodule
