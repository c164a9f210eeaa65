// What hw/prove shows for all inputs and any number of cycles after a reset: an integer unit has
// the results and the handshakes of the plain accumulator below, and keeps all its invariants.
module unit_proof #(
    parameter [255:0] NAME = "int_dmac",
    parameter integer W_BITS = 3,
    parameter integer W_SIGNED = 1,
    parameter integer X_BITS = 3,
    parameter integer X_SIGNED = 0,
    parameter integer X_MIXED = 0,
    parameter integer NARROW_BITS = 4,
    parameter integer WIDE_BITS = 32,
    parameter integer OPERAND_REGISTERS = 0,
    parameter integer W_SIGN_MAGNITUDE = 0,  // 1 if the named unit takes w in that form
    parameter integer X_SIGN_MAGNITUDE = 0
) (
    input wire clk,
    input wire rst,
    input wire in_valid,
    input wire in_last,
    input wire [W_BITS-1:0] w,
    input wire [X_BITS+X_MIXED-1:0] any_x,
    input wire out_ready
);
  localparam integer X_PORT_BITS = X_BITS + X_MIXED;
  localparam X_ENCODED = X_SIGN_MAGNITUDE != 0;
  localparam W_ENCODED = W_SIGN_MAGNITUDE != 0;
  localparam integer X_HAS_SIGN = X_SIGNED + X_MIXED;
  localparam integer PRODUCT_BITS = W_BITS + X_BITS + 1 - (W_SIGNED | X_SIGNED);

  // In two's complement, a mixed x is negative only where a signed one would be.
  localparam [X_PORT_BITS-1:0] X_TOP = 1 << X_PORT_BITS - 1;
  wire [X_PORT_BITS-1:0] x =
      X_MIXED != 0 && !X_ENCODED && !any_x[X_BITS-1] ? any_x & ~X_TOP : any_x;
  wire in_ready, out_valid, unused_overflow;
  wire [WIDE_BITS-1:0] result;
`ifdef DELIVERED  // the top module of a design, which has these parameters
  recommended_mac dut (.overflow(unused_overflow), .*);
`else
  mac_unit #(
      .NAME(NAME), .W_BITS(W_BITS), .W_SIGNED(W_SIGNED), .X_BITS(X_BITS), .X_SIGNED(X_SIGNED),
      .X_MIXED(X_MIXED), .NARROW_BITS(NARROW_BITS), .WIDE_BITS(WIDE_BITS),
      .OPERAND_REGISTERS(OPERAND_REGISTERS), .RESULT_BITS(WIDE_BITS)
  ) dut (.overflow(unused_overflow), .*);
`endif

  // Yosys has no hierarchical names, so unit_proof.ys connects these to the unit.
  /* verilator lint_off UNDRIVEN */
  wire unit_offered, unit_offered_last, unit_valid, unit_last, unit_first;
  wire [W_BITS-1:0] unit_w;
  wire [X_PORT_BITS-1:0] unit_x;
  wire [WIDE_BITS-1:0] unit_value, unit_sum;
  /* verilator lint_on UNDRIVEN */

  // The plain accumulator works in two's complement, and skips nothing. Its first multiplier takes
  // the inputs, and its second what the unit has in its operand registers.
  genvar i;
  for (i = 0; i < 2; i = i + 1) begin : plain
    wire [W_BITS-1:0] w_code = i == 0 ? w : unit_w;
    wire [X_PORT_BITS-1:0] x_code = i == 0 ? x : unit_x;
    wire w_negated = W_ENCODED && W_SIGNED != 0 && w_code[W_BITS-1];
    wire x_negated = X_ENCODED && X_HAS_SIGN != 0 && x_code[X_PORT_BITS-1];
    wire signed [PRODUCT_BITS-1:0] product;
    int_multiplier #(
        .W_BITS(W_BITS), .W_SIGNED(W_SIGNED), .X_BITS(X_PORT_BITS), .X_SIGNED(X_HAS_SIGN),
        .PRODUCT_BITS(PRODUCT_BITS)
    ) multiplier (
        .w(w_negated ? -{1'b0, w_code[W_BITS-2:0]} : w_code),
        .x(x_negated ? -(x_code & ~X_TOP) : x_code), .product);
    wire [WIDE_BITS-1:0] value = WIDE_BITS'(product);
  end

  // A cycle without a pair adds zero.
  wire [WIDE_BITS:0] taken = in_valid ? {in_last, plain[0].value} : '0;
  logic [WIDE_BITS:0] waiting, adding;  // whether it ends the dot product, and the product
  logic [WIDE_BITS-1:0] plain_sum;
  logic ended;
  wire plain_ready = !ended || out_ready;
  always_ff @(posedge clk) begin
    if (rst) begin
      {waiting, adding, plain_sum, ended} <= '0;
    end else if (plain_ready) begin
      waiting <= taken;
      adding <= OPERAND_REGISTERS != 0 ? waiting : taken;
      plain_sum <= (ended ? '0 : plain_sum) + adding[WIDE_BITS-1:0];
      ended <= adding[WIDE_BITS];
    end
  end

  invariant handshakes_agree (.holds(in_ready == plain_ready && out_valid == ended), .*);
  invariant results_agree (.holds(!ended || result == plain_sum), .*);

  // Induction needs the rest of the state to agree too, or the claim would not carry over a cycle.
  wire is_valid_x = X_MIXED == 0 || X_ENCODED || !unit_x[X_PORT_BITS-1] || unit_x[X_BITS-1];
  wire [WIDE_BITS:0] unit_waiting = unit_offered ? {unit_offered_last, plain[1].value} : '0;
  wire same_operands = waiting == unit_waiting && (!unit_offered || is_valid_x);
  invariant operands_agree (.holds(OPERAND_REGISTERS == 0 || same_operands), .*);
  invariant products_agree (.holds(adding == (unit_valid ? {unit_last, unit_value} : '0)), .*);
  invariant sums_agree (.holds(plain_sum == (unit_first && !ended ? '0 : unit_sum)), .*);
endmodule
