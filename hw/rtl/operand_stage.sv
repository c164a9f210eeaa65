// What comes before any unit's multiplier: zero skipping, and optional operand registers. With
// those registers, a skipped pair does not reach the multiplier, which saves its energy too.
module operand_stage #(
    parameter integer WIDTH = 16,
    parameter integer REGISTERED = 0
) (
    input  wire             clk,
    input  wire             rst,
    input  wire             in_ready,  // the unit can take a pair
    input  wire             in_valid,
    input  wire             in_last,
    input  wire             in_skip,   // the product is zero and need not be added
    input  wire [WIDTH-1:0] in_pair,
    output wire             valid,
    output wire             last,
    output wire [WIDTH-1:0] pair
);
  wire [WIDTH+1:0] direct = {in_valid && (in_last || !in_skip), in_last, in_pair};
  wire [WIDTH+1:0] registered;
  product_stage #(.WIDTH(WIDTH)) stage (
      .in_product(in_pair), .step(registered[WIDTH+1]), .last(registered[WIDTH]),
      .product(registered[WIDTH-1:0]), .*);
  assign {valid, last, pair} = REGISTERED != 0 ? registered : direct;
endmodule
