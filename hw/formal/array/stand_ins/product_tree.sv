// Takes the place of a tree in array_proof, which drives `exact` with any sum that the tree's
// operands could have. The tree itself is proved by algebra.
module product_tree #(
    parameter integer LANES = 8,
    parameter integer W_BITS = 8,
    parameter integer W_SIGNED = 1,
    parameter integer X_BITS = 8,
    parameter integer X_SIGNED = 0,
    parameter integer SUM_BITS = 19,
    parameter integer LONGEST_CHAIN = 25
) (
    input  wire [LANES*W_BITS-1:0] w,
    input  wire [LANES*X_BITS-1:0] x,
    output wire [    SUM_BITS-1:0] sum
);
  wire [127:0] exact;
  assign sum = exact[SUM_BITS-1:0];
endmodule
