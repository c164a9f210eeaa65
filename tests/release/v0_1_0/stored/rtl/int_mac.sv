// The conventional integer MAC: every product goes into one wide register.
module int_mac #(
    parameter integer W_BITS = 8,
    parameter integer W_SIGNED = 1,
    parameter integer X_BITS = 8,
    parameter integer X_SIGNED = 0,
    parameter integer WIDE_BITS = 32,
    parameter integer SKIP = 0  // 1 stops the registers' clocks when an operand is zero
) (
    input  wire clk,
    input  wire rst,
    input  wire in_valid,
    output wire in_ready,
    input  wire in_last,
    input  wire [W_BITS-1:0] w,
    input  wire [X_BITS-1:0] x,
    output wire out_valid,
    input  wire out_ready,
    output wire [WIDE_BITS-1:0] result,
    output wire overflow
);
  localparam integer PRODUCT_BITS = W_BITS + X_BITS + (W_SIGNED == 0 && X_SIGNED == 0 ? 1 : 0);

  wire signed [PRODUCT_BITS-1:0] in_product, product;
  wire step, last, first;
  int_multiplier #(
      .W_BITS(W_BITS), .W_SIGNED(W_SIGNED), .X_BITS(X_BITS), .X_SIGNED(X_SIGNED),
      .PRODUCT_BITS(PRODUCT_BITS)
  ) multiplier (.w, .x, .product(in_product));
  product_stage #(.WIDTH(PRODUCT_BITS)) stage (.in_skip(SKIP != 0 && (w == 0 || x == 0)), .*);
  result_handshake handshake (.*);

  wire [WIDE_BITS-1:0] so_far = first ? '0 : result;
  gated_register #(.WIDTH(WIDE_BITS)) sum_register (
      .clk, .enable(step), .d(so_far + WIDE_BITS'(product)), .q(result));
  assign overflow = 1'b0;
endmodule
