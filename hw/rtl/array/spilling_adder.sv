// The low word's adder under `mgs`. The carry is an addend that does not fit (a bypass), or the
// word if the sum does not fit (a spill). The last step hands over both.
module spilling_adder #(
    parameter integer ADDEND_BITS = 19,
    parameter integer WIDTH = 16,
    parameter integer CARRY_BITS = 20  // enough for so_far + addend
) (
    input  wire                          last,
    input  wire signed [      WIDTH-1:0] so_far,
    input  wire signed [ADDEND_BITS-1:0] addend,
    output wire        [      WIDTH-1:0] sum,
    output wire        [ CARRY_BITS-1:0] carry,
    output wire                          overflows
);
  wire signed [CARRY_BITS-1:0] word = CARRY_BITS'(so_far), term = CARRY_BITS'(addend);
  wire [CARRY_BITS-1:0] total = word + term;
  wire bypass = |term[CARRY_BITS-1:WIDTH-1] && !(&term[CARRY_BITS-1:WIDTH-1]);
  wire spill = total[WIDTH] != total[WIDTH-1];
  assign overflows = bypass || spill;
  assign sum = bypass ? so_far : spill ? term[WIDTH-1:0] : total[WIDTH-1:0];
  assign carry = last ? total : bypass ? term : word;
endmodule
