// Checks that a unit's trees get the right operands, and stands in for their sums, which may be any
// that such operands could have. hw/prove connects `w_in`, `x_in` and `sum_out` to each tree.
module tree_proof #(
    parameter integer LANES = 2,
    parameter STATIONARY = 0,
    parameter integer EXP_BITS = 0,
    parameter integer W_BITS = 4,
    parameter integer W_SIGNED = 1,
    parameter integer X_BITS = 4,
    parameter integer X_SIGNED = 0,
    parameter integer X_MIXED = 0,
    parameter integer ADDEND_BITS = 10
) (
    input  wire                              clk,
    input  wire                              w_load,
    input  wire [          LANES*W_BITS-1:0] w,
    input  wire [LANES*(X_BITS+X_MIXED)-1:0] x,
    output wire [           ADDEND_BITS-1:0] addend,
    output wire                              holds
);
  logic was_loaded = 1'b0;
  logic [LANES*W_BITS-1:0] loaded;
  always_ff @(posedge clk) if (w_load) {was_loaded, loaded} <= {1'b1, w};
  wire [LANES*W_BITS-1:0] weights;  // the unit's
  wire has_weights = STATIONARY ? !was_loaded || weights == loaded : weights == w;

  genvar i;
  if (EXP_BITS == 0) begin : integers
    localparam signed [63:0] W_LEAST = -(64'(W_SIGNED) << W_BITS - 1);
    localparam signed [63:0] W_MOST = (64'd1 << W_BITS - W_SIGNED) - 1;
    localparam signed [63:0] X_LEAST = -(64'(X_SIGNED + X_MIXED) << X_BITS - 1);
    localparam signed [63:0] X_MOST = (64'd1 << X_BITS - X_SIGNED) - 1;
    localparam signed [63:0] LEAST = W_LEAST * X_MOST < W_MOST * X_LEAST ? W_LEAST * X_MOST
                                                                         : W_MOST * X_LEAST;
    localparam signed [63:0] MOST = W_LEAST * X_LEAST > W_MOST * X_MOST ? W_LEAST * X_LEAST
                                                                        : W_MOST * X_MOST;
    wire [LANES*W_BITS-1:0] w_in;
    wire [LANES*(X_BITS+X_MIXED)-1:0] x_in;
    wire signed [ADDEND_BITS-1:0] any_sum = $anyseq;
    assign addend = any_sum >= LANES * LEAST && any_sum <= LANES * MOST ? any_sum : 0;
    wire [127:0] sum_out = $signed(addend);
    assign holds = has_weights && w_in == weights && x_in == x;
  end else begin : fp8
    // One tree adds the positive products, and the other the negative ones.
    localparam integer M = 7 - EXP_BITS, WIDTH = 28 * EXP_BITS - 76;
    for (i = 0; i < 2; i = i + 1) begin : sides
      wire [LANES-1:0] w_in;
      wire [LANES*WIDTH-1:0] x_in;
      wire [ADDEND_BITS-2:0] any_sum = $anyseq;
      wire [127:0] sum_out = any_sum;
    end
    assign addend = sides[0].sum_out - sides[1].sum_out;

    wire [LANES-1:0] is_right;
    for (i = 0; i < LANES; i = i + 1) begin : lanes
      wire [7:0] a = weights[8*i+:8], b = x[8*i+:8];
      wire [6:0] shift = (a[6:M] == 0 ? 0 : a[6:M] - 1) + (b[6:M] == 0 ? 0 : b[6:M] - 1);
      wire [2*M+1:0] significand = {a[6:M] != 0, a[M-1:0]} * {b[6:M] != 0, b[M-1:0]};
      wire [71:0] magnitude = significand << shift;
      wire is_finite = EXP_BITS == 4 ? !(&a[6:0]) && !(&b[6:0]) : !(&a[6:2]) && !(&b[6:2]);
      assign is_right[i] = !is_finite ||
          sides[0].x_in[i*WIDTH+:WIDTH] == (a[7] == b[7] ? magnitude : 0) &&
          sides[1].x_in[i*WIDTH+:WIDTH] == (a[7] != b[7] ? magnitude : 0);
    end
    assign holds = has_weights && &{is_right, sides[0].w_in, sides[1].w_in};
  end
endmodule
