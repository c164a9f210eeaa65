// Lets through the clock's pulse after each rising edge at which `enable` is high. Replace this
// file with your library's clock-gating cell, as hw/syn/asap7 does.
module clock_gate (
    input  wire clk,
    input  wire enable,
    output wire gated_clk
);
  logic passes;
  always_latch if (!clk) passes = enable;
  assign gated_clk = clk && passes;
endmodule
