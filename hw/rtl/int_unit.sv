// Every integer unit: a multiplier, a product register, and the accumulator that DESIGN names.
//
// An operand in *sign-magnitude* form has its sign in the top bit and its magnitude below. Small
// values of either sign then have zeros in their high bits, so much of the multiplier stays still.
// The multiplier sees the magnitude, and the accumulator subtracts where the signs differ.
module int_unit #(
    parameter [255:0] DESIGN = "int_mac",  // or int_dmac, int_counter, int_clip, int_wrap
    parameter integer W_BITS = 8,
    parameter integer W_SIGNED = 1,
    parameter integer X_BITS = 8,
    parameter integer X_SIGNED = 0,
    parameter integer X_MIXED = 0,  // 1 gives an unsigned x one more bit, for a sign
    parameter integer W_SIGN_MAGNITUDE = 0,
    parameter integer X_SIGN_MAGNITUDE = 0,
    /* verilator lint_off UNUSEDPARAM */
    parameter integer NARROW_BITS = 16,
    /* verilator lint_on UNUSEDPARAM */
    parameter integer WIDE_BITS = 32  // no fewer than a narrow register has
) (
    input  wire clk,
    input  wire rst,
    input  wire in_valid,
    output wire in_ready,
    input  wire in_last,
    input  wire [W_BITS-1:0] w,
    input  wire [X_BITS+X_MIXED-1:0] x,
    output wire out_valid,
    input  wire out_ready,
    output wire [WIDE_BITS-1:0] result,
    output wire overflow
);
  // A factor is what the multiplier sees of an operand: all but a sign that is kept apart.
  localparam integer W_APART = W_SIGN_MAGNITUDE * W_SIGNED;
  localparam integer X_APART = X_SIGN_MAGNITUDE * (X_SIGNED + X_MIXED);
  localparam integer W_FACTOR_BITS = W_BITS - W_APART;
  localparam integer X_FACTOR_BITS = X_BITS + X_MIXED - X_APART;
  localparam integer W_FACTOR_SIGNED = W_SIGNED - W_APART;
  localparam integer X_FACTOR_SIGNED = X_SIGNED + X_MIXED - X_APART;
  // With X_MIXED, x is never below -2^(X_BITS-1), so its extra bit widens no signed product.
  localparam integer PRODUCT_BITS =
      W_FACTOR_BITS + X_FACTOR_BITS - X_MIXED * X_FACTOR_SIGNED * W_FACTOR_SIGNED;
  localparam integer PRODUCT_SIGNED = W_FACTOR_SIGNED | X_FACTOR_SIGNED;
  localparam integer ADDEND_BITS = PRODUCT_BITS + 1 - PRODUCT_SIGNED;

  wire [PRODUCT_BITS-1:0] in_product, product;
  int_multiplier #(
      .W_BITS(W_FACTOR_BITS), .W_SIGNED(W_FACTOR_SIGNED), .X_BITS(X_FACTOR_BITS),
      .X_SIGNED(X_FACTOR_SIGNED), .PRODUCT_BITS(PRODUCT_BITS)
  ) multiplier (.w(w[W_FACTOR_BITS-1:0]), .x(x[X_FACTOR_BITS-1:0]), .product(in_product));
  wire in_negate = (W_APART != 0 && w[W_BITS-1]) != (X_APART != 0 && x[X_BITS+X_MIXED-1]);

  wire step, last, first, kept_negate;
  product_stage #(.WIDTH(PRODUCT_BITS + 1)) stage (
      .in_skip(1'b0), .in_product({in_negate, in_product}), .product({kept_negate, product}), .*);
  result_handshake handshake (.*);

  // Negating is inverting and adding 1, and the 1 goes in as the adder's carry.
  wire carry = W_APART + X_APART != 0 && kept_negate;
  wire signed [ADDEND_BITS-1:0] addend = ADDEND_BITS'(product) ^ {ADDEND_BITS{carry}};

  wire [WIDE_BITS-1:0] total;  // the running sum, as the accumulator holds it
  if (DESIGN == "int_mac") begin : plain
    plain_accumulator #(.ADDEND_BITS(ADDEND_BITS), .WIDE_BITS(WIDE_BITS)) accumulator (.*);
    assign {total, overflow} = {result, 1'b0};
  end else if (DESIGN == "int_dmac") begin : spilling
    spilling_accumulator #(
        .ADDEND_BITS(ADDEND_BITS), .NARROW_BITS(NARROW_BITS), .WIDE_BITS(WIDE_BITS)
    ) accumulator (.*);
  end else if (DESIGN == "int_counter") begin : counting
    counter_accumulator #(
        .ADDEND_BITS(ADDEND_BITS), .NARROW_BITS(NARROW_BITS), .WIDE_BITS(WIDE_BITS)
    ) accumulator (.*);
  end else begin : lossy
    wire signed [NARROW_BITS-1:0] narrow;
    lossy_accumulator #(
        .ADDEND_BITS(ADDEND_BITS), .NARROW_BITS(NARROW_BITS), .CLIP(DESIGN == "int_clip" ? 1 : 0)
    ) accumulator (.*);
    assign {total, result} = {2{WIDE_BITS'(narrow)}};
  end

  // Only the invariants read this plain sum, so synthesis removes it.
  localparam EXACT = DESIGN != "int_clip" && DESIGN != "int_wrap";
  wire [WIDE_BITS-1:0] value = WIDE_BITS'(addend) + WIDE_BITS'($signed({1'b0, carry}));
  logic [WIDE_BITS-1:0] plain_sum;
  always_ff @(posedge clk) if (step) plain_sum <= (first ? '0 : plain_sum) + value;
  invariant registers_hold_the_plain_sum (
      .holds(!EXACT || first && !out_valid || total == plain_sum), .*);
  invariant result_is_what_the_registers_hold (.holds(!out_valid || result == total), .*);
endmodule
