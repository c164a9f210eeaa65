// The integer dMAC's accumulator: products go into a narrow register, and the wide one is clocked
// only when that overflows. A *spill* adds the narrow register to the wide one. A *bypass* adds a
// product that is itself too large. The rule is `mgs` in docs/reference/numerics.md.
module spilling_accumulator #(
    parameter integer ADDEND_BITS = 16,
    parameter integer NARROW_BITS = 16,
    parameter integer WIDE_BITS = 32
) (
    input  wire clk,
    input  wire step,
    input  wire first,
    input  wire signed [ADDEND_BITS-1:0] addend,
    input  wire carry,
    output wire [WIDE_BITS-1:0] result,  // the finished sum, valid while `first` is high
    output wire [WIDE_BITS-1:0] total,   // the running sum, which only the invariants read
    output wire overflow
);
  // After a spill the register holds the product alone, so the carry must be part of the product.
  wire signed [ADDEND_BITS-1:0] product = addend + ADDEND_BITS'(carry);

  wire signed [NARROW_BITS-1:0] narrow;
  wire signed [NARROW_BITS-1:0] narrow_product = NARROW_BITS'(product);
  wire signed [NARROW_BITS:0] narrow_sum = narrow + narrow_product;
  wire bypass = NARROW_BITS < ADDEND_BITS && ADDEND_BITS'(narrow_product) != product;
  wire spill = !first && !bypass && narrow_sum[NARROW_BITS] != narrow_sum[NARROW_BITS-1];
  wire restart = first || spill;
  assign overflow = step && (spill || bypass);

  // A bypass leaves the register alone, unless it still holds the previous dot product.
  wire [NARROW_BITS-1:0] narrow_start = bypass ? '0 : narrow_product;
  gated_register #(.WIDTH(NARROW_BITS)) narrow_register (
      .clk, .enable(step && (first || !bypass)),
      .d(restart ? narrow_start : narrow_sum[NARROW_BITS-1:0]), .q(narrow));

  // The wide adder sees zeros while it is not needed, so that it does not toggle. A first product
  // cannot spill, which leaves the adder free for the previous result, and the unit never stalls.
  wire [WIDE_BITS-1:0] wide;
  wire [WIDE_BITS-1:0] bypassed = bypass ? WIDE_BITS'(product) : '0;
  assign result = wide + (restart ? WIDE_BITS'(narrow) : bypassed);
  gated_register #(.WIDTH(WIDE_BITS)) wide_register (
      .clk, .enable(step && (restart || bypass)), .d(first ? bypassed : result), .q(wide));

  assign total = $signed(wide) + WIDE_BITS'(narrow);
endmodule
