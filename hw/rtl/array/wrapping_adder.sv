// The low word's adder under `counter`: so_far + addend = sum + carry * 2^WIDTH, all signed.
module wrapping_adder #(
    parameter integer ADDEND_BITS = 19,
    parameter integer WIDTH = 16,
    parameter integer CARRY_BITS = 5
) (
    input  wire        [      WIDTH-1:0] so_far,
    input  wire signed [ADDEND_BITS-1:0] addend,
    output wire        [      WIDTH-1:0] sum,
    output wire        [ CARRY_BITS-1:0] carry,
    output wire                          overflows
);
  // Flipping its sign bit makes the word unsigned, and the bits above it are then the carry.
  localparam [WIDTH-1:0] SIGN = {1'b1, {WIDTH - 1{1'b0}}};
  wire signed [CARRY_BITS+WIDTH-1:0] extended = (CARRY_BITS + WIDTH)'(addend);
  wire [CARRY_BITS+WIDTH-1:0] total = {CARRY_BITS'(0), so_far ^ SIGN} + extended;
  assign {carry, sum} = {total[WIDTH+:CARRY_BITS], total[WIDTH-1:0] ^ SIGN};
  assign overflows = carry != 0;
endmodule
