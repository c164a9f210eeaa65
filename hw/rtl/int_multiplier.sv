// The low PRODUCT_BITS of the exact product, from the tree that the units with lanes have too.
module int_multiplier #(
    parameter integer W_BITS = 8,
    parameter integer W_SIGNED = 1,
    parameter integer X_BITS = 8,
    parameter integer X_SIGNED = 0,
    parameter integer PRODUCT_BITS = 16
) (
    input  wire        [      W_BITS-1:0] w,
    input  wire        [      X_BITS-1:0] x,
    output wire signed [PRODUCT_BITS-1:0] product
);
  product_tree #(
      .LANES(1), .W_BITS(W_BITS), .W_SIGNED(W_SIGNED), .X_BITS(X_BITS), .X_SIGNED(X_SIGNED),
      .SUM_BITS(PRODUCT_BITS)
  ) tree (.w, .x, .sum(product));
endmodule
