// Takes the place of a clock gate in array_proof, where time moves in whole cycles and `clk` is
// always 1. A gated clock then says whether it has a pulse after the next rising edge.
module clock_gate (
    input  wire clk,
    input  wire enable,
    output wire gated_clk
);
  assign gated_clk = clk && enable;
endmodule
