// The low SUM_BITS of the sum of `plus` less that of `minus`, each LANES unsigned numbers. With a
// tree for each sign, a term that changes its sign does not flip all the zeros above and below it.
module difference_tree #(
    parameter integer LANES = 8,
    parameter integer WIDTH = 36,
    parameter integer SUM_BITS = 40,
    parameter integer LONGEST_CHAIN = 25  // as in product_tree
) (
    input  wire [LANES*WIDTH-1:0] plus,
    input  wire [LANES*WIDTH-1:0] minus,
    output wire [   SUM_BITS-1:0] sum
);
  localparam integer SIDE_BITS = WIDTH + $clog2(LANES) < SUM_BITS ? WIDTH + $clog2(LANES) : SUM_BITS;

  wire [SIDE_BITS-1:0] added, subtracted;
  product_tree #(
      .LANES(LANES), .W_BITS(1), .W_SIGNED(0), .X_BITS(WIDTH), .X_SIGNED(0), .SUM_BITS(SIDE_BITS),
      .LONGEST_CHAIN(LONGEST_CHAIN)
  ) plus_tree (.w({LANES{1'b1}}), .x(plus), .sum(added)),
    minus_tree (.w({LANES{1'b1}}), .x(minus), .sum(subtracted));
  assign sum = SUM_BITS'(added) - SUM_BITS'(subtracted);
endmodule
