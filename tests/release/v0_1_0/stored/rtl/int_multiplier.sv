// The exact product in two's complement, which costs two unsigned operands one more bit.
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
  wire signed [W_BITS:0] w_value = {W_SIGNED != 0 && w[W_BITS-1], w};
  wire signed [X_BITS:0] x_value = {X_SIGNED != 0 && x[X_BITS-1], x};
  assign product = w_value * x_value;
endmodule
