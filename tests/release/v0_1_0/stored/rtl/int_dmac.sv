// The integer dMAC: products go into a narrow register, and the wide one is clocked only when
// that overflows. The rule is `mgs` in docs/numerics.md.
module int_dmac #(
    parameter integer W_BITS = 8,
    parameter integer W_SIGNED = 1,
    parameter integer X_BITS = 8,
    parameter integer X_SIGNED = 0,
    parameter integer NARROW_BITS = 16,
    parameter integer WIDE_BITS = 32  // no fewer than the narrow register and the product have
) (
    input  wire clk,
    input  wire rst,
    input  wire in_valid,
    output wire in_ready,
    input  wire in_last,
    input  wire [W_BITS-1:0] w,
    input  wire [X_BITS-1:0] x,
    output wire out_valid,
    input  wire out_ready,
    output wire [WIDE_BITS-1:0] result,
    output wire overflow
);
  localparam integer PRODUCT_BITS = W_BITS + X_BITS + (W_SIGNED == 0 && X_SIGNED == 0 ? 1 : 0);

  wire signed [PRODUCT_BITS-1:0] in_product, product;
  wire step, last, first;
  int_multiplier #(
      .W_BITS(W_BITS), .W_SIGNED(W_SIGNED), .X_BITS(X_BITS), .X_SIGNED(X_SIGNED),
      .PRODUCT_BITS(PRODUCT_BITS)
  ) multiplier (.w, .x, .product(in_product));
  product_stage #(.WIDTH(PRODUCT_BITS)) stage (.in_skip(1'b0), .*);
  result_handshake handshake (.*);

  wire signed [NARROW_BITS-1:0] narrow;
  wire signed [NARROW_BITS-1:0] narrow_product = NARROW_BITS'(product);
  wire signed [NARROW_BITS:0] narrow_sum = narrow + narrow_product;
  wire bypass = NARROW_BITS < PRODUCT_BITS && PRODUCT_BITS'(narrow_product) != product;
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
endmodule
