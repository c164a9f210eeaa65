// The low PRODUCT_BITS of the exact product, as a sum of one row for each bit of w.
//
// A sign bit has a negative weight. Such a term is inverted, since -b = !b - 1, and all those 1s
// are subtracted as one constant, `surplus` (Baugh and Wooley). So no row needs sign extension.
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
  localparam [X_BITS-1:0] X_SIGN = X_SIGNED != 0 ? 1 << X_BITS - 1 : 0;

  genvar i;
  for (i = 0; i < W_BITS; i = i + 1) begin : rows
    localparam [X_BITS-1:0] NEGATIVE = W_SIGNED != 0 && i == W_BITS - 1 ? ~X_SIGN : X_SIGN;
    wire [X_BITS-1:0] terms = x & {X_BITS{w[i]}} ^ NEGATIVE;
    wire [PRODUCT_BITS-1:0] sum, surplus;
    if (i == 0) begin : head
      assign sum = PRODUCT_BITS'(terms);
      assign surplus = PRODUCT_BITS'(NEGATIVE);
    end else begin : link
      assign sum = rows[i-1].sum + (PRODUCT_BITS'(terms) << i);
      assign surplus = rows[i-1].surplus + (PRODUCT_BITS'(NEGATIVE) << i);
    end
  end
  assign product = rows[W_BITS-1].sum - rows[W_BITS-1].surplus;
endmodule
