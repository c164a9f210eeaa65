// Takes the place of latches in array_proof; see clock_gate.sv. It gives their word at the end of
// a cycle, which is right if `d` comes straight from a register.
module latch_word #(
    parameter integer WIDTH = 8
) (
    input  wire             open,
    input  wire [WIDTH-1:0] d,
    output wire [WIDTH-1:0] q
);
  logic has_pulse;
  logic [WIDTH-1:0] held;
  always @($global_clock) {has_pulse, held} <= {open, q};
  assign q = has_pulse ? d : held;
endmodule
