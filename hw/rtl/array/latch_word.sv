// A word of latches, which follow `d` while `open` is high.
module latch_word #(
    parameter integer WIDTH = 8
) (
    input  wire              open,
    input  wire  [WIDTH-1:0] d,
    output logic [WIDTH-1:0] q
);
  // Not a blocking assignment, so that flip-flops on the edge that opens it take the old word.
  /* verilator lint_off COMBDLY */
  always_latch if (open) q <= d;
  /* verilator lint_on COMBDLY */
endmodule
