// The conventional FP8 MAC: exact products, added in order in FP32.
//
// Each sum needs the one before it, so a register within the adder halves the rate. A real pipeline
// would run a second dot product in the idle cycles. STAGED leaves them idle, which takes about the
// same energy for each MAC.
module fp8_mac #(
    parameter integer EXP_BITS = 4,  // 4 for E4M3, 5 for E5M2
    parameter integer STAGED = 0  // 1 puts a register between adding and rounding
) (
    input  wire clk,
    input  wire rst,
    input  wire in_valid,
    output wire in_ready,
    input  wire in_last,
    input  wire [7:0] w,
    input  wire [7:0] x,
    output wire out_valid,
    input  wire out_ready,
    output wire [31:0] result,
    output wire overflow
);
  localparam integer RAW_BITS = 2 * (8 - EXP_BITS);
  localparam integer BIAS = (1 << (EXP_BITS - 1)) - 1;

  wire negative;
  wire signed [EXP_BITS+1:0] exponent;
  wire [RAW_BITS-1:0] significand;
  fp8_multiplier #(.EXP_BITS(EXP_BITS)) multiplier (.*);

  // The top of the product's FP32 code. The rest is always zero, so it needs no flip-flops.
  wire [7:0] fp32_exponent = 8'(exponent) + 8'(127 - BIAS);
  wire [RAW_BITS+7:0] in_product =
      significand[RAW_BITS-1] ? {negative, fp32_exponent, significand[RAW_BITS-2:0]} : '0;
  wire [RAW_BITS+7:0] product;
  wire step, last, first, can_step;
  product_stage #(.WIDTH(RAW_BITS + 8)) stage (.in_skip(1'b0), .*);
  result_handshake handshake (.in_ready(can_step), .*);

  wire [31:0] a = first ? '0 : result;
  wire [31:0] b = {product, {24 - RAW_BITS{1'b0}}};
  wire [31:0] sum;
  if (STAGED != 0) begin : staged
    // A product stays in its register for two cycles, and is added in the first.
    logic adding;
    always_ff @(posedge clk) adding <= !rst && in_valid && in_ready;
    assign in_ready = can_step && !adding;
    wire [36:0] added, kept;
    fp32_unrounded_adder adder (
        .a, .b, .negative(added[36]), .top_exponent(added[35:28]), .magnitude(added[27:0]));
    gated_register #(.WIDTH(37)) middle_register (.clk, .enable(adding), .d(added), .q(kept));
    fp32_rounder #(.WIDTH(28)) rounder (
        .negative(kept[36]), .top_exponent(kept[35:28]), .magnitude(kept[27:0]), .rounded(sum));
  end else begin : whole
    assign in_ready = can_step;
    fp32_adder adder (.*);
  end
  gated_register #(.WIDTH(32)) wide_register (.clk, .enable(step), .d(sum), .q(result));
  assign overflow = 1'b0;
endmodule
