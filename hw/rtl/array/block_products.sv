// The exact FP8 products of a block, each as fp8_lane gives it, and above them their largest
// exponent. That is 0 if all the products are zero.
module block_products #(
    parameter integer LANES = 32,
    parameter integer EXP_BITS = 4
) (
    input  wire [                   8*LANES-1:0] w,
    input  wire [                   8*LANES-1:0] x,
    output wire [LANES*(18-EXP_BITS)+EXP_BITS:0] block
);
  localparam integer LANE_BITS = 18 - EXP_BITS;

  // A tournament, whose last LANES nodes are the lanes.
  genvar i;
  for (i = 2 * LANES - 1; i > 0; i = i - 1) begin : nodes
    wire [EXP_BITS:0] largest;
    if (i < LANES) begin : game
      wire [EXP_BITS:0] a = nodes[2*i].largest, b = nodes[2*i+1].largest;
      assign largest = a > b ? a : b;
    end else begin : product
      wire [7:0] a = w[8*(i-LANES)+:8], b = x[8*(i-LANES)+:8];
      wire negative;
      wire [EXP_BITS:0] exponent;
      wire [15-2*EXP_BITS:0] significand;
      fp8_lane #(.EXP_BITS(EXP_BITS)) lane (.w(a), .x(b), .*);
      assign block[(i-LANES)*LANE_BITS+:LANE_BITS] = {negative, exponent, significand};
      assign largest = a[6:0] == 0 || b[6:0] == 0 ? '0 : exponent;
    end
  end
  assign block[LANES*LANE_BITS+:EXP_BITS+1] = nodes[1].largest;
endmodule
