// A model of the clock-gating cell, which Yosys cannot derive from the library's state table.
module ICGx1_ASAP7_75t_R (
    input  wire CLK,
    input  wire ENA,
    input  wire SE,
    output wire GCLK
);
  logic passes;
  always_latch if (!CLK) passes = ENA || SE;
  assign GCLK = CLK && passes;
endmodule
