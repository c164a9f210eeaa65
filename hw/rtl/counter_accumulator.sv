// A narrow register that wraps, and a clock-gated up/down counter for the bits above it. The sum
// is exact without a wide adder. The rule is `counter` in docs/reference/numerics.md.
module counter_accumulator #(
    parameter integer ADDEND_BITS = 16,
    parameter integer NARROW_BITS = 16,  // enough for every product
    parameter integer WIDE_BITS = 32
) (
    input  wire clk,
    input  wire rst,
    input  wire step,
    input  wire first,
    input  wire signed [ADDEND_BITS-1:0] addend,
    input  wire carry,
    output wire [WIDE_BITS-1:0] result,  // the finished sum, valid while `first` is high
    output wire [WIDE_BITS-1:0] total,   // the running sum, which only the invariants read
    output wire overflow
);
  localparam integer SUM_BITS = NARROW_BITS + 1;
  localparam integer COUNTER_BITS = WIDE_BITS - NARROW_BITS;

  // The register keeps the sum's true sign too, and the counter takes its step one product later.
  // So the counter sees only settled signals, and none of the adder's glitches.
  wire signed [NARROW_BITS:0] narrow;
  wire signed [NARROW_BITS-1:0] so_far = first ? '0 : narrow[NARROW_BITS-1:0];
  wire signed [SUM_BITS-1:0] sum = SUM_BITS'(so_far) + SUM_BITS'(addend) + SUM_BITS'(carry);
  gated_register #(.WIDTH(SUM_BITS)) narrow_register (
      .clk, .enable(step), .d(sum), .q(narrow));
  assign overflow = step && sum[NARROW_BITS] != sum[NARROW_BITS-1];

  if (COUNTER_BITS == 0) begin : no_counter
    wire unused_sign = narrow[NARROW_BITS];
    assign {total, result} = {2{narrow[NARROW_BITS-1:0]}};
  end else begin : upper
    wire negative = narrow[NARROW_BITS];
    wire wrapped = negative != narrow[NARROW_BITS-1];
    // A finished sum whose low part is negative borrows from the counter, as one more step down.
    wire moves = first ? negative : wrapped;
    wire down = moves && negative;
    wire [COUNTER_BITS-1:0] counter, moved;
    // A bit flips if all below it are 1 on the way up, or 0 on the way down.
    wire [COUNTER_BITS-1:0] stops = counter ^ {COUNTER_BITS{!down}};
    genvar i;
    for (i = 0; i < COUNTER_BITS; i = i + 1) begin : bits
      localparam [COUNTER_BITS-1:0] BELOW = ~({COUNTER_BITS{1'b1}} << i);
      assign moved[i] = counter[i] ^ (moves && (stops & BELOW) == 0);
    end
    gated_register #(.WIDTH(COUNTER_BITS)) wide_register (
        .clk, .enable(step && (first || wrapped)), .d(first ? '0 : moved), .q(counter));
    assign result = {moved, narrow[NARROW_BITS-1:0]};
    assign total = $signed({counter, {NARROW_BITS{1'b0}}}) + WIDE_BITS'(narrow);
  end

  wire signed [ADDEND_BITS-1:0] product = addend + ADDEND_BITS'(carry);
  wire signed [ADDEND_BITS-1:0] excess = product >>> NARROW_BITS - 1;
  invariant the_register_holds_every_product (.holds(!step || excess == 0 || &excess), .*);
endmodule
