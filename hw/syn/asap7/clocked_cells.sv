// Models of the cells that hold a state. The flow writes the others from the library's functions.
// Their delays are zero unless an SDF file sets them.

// It starts at a known level, as gates would never lose an X.
module DFFHQNx1_ASAP7_75t_R (
    input  wire CLK,
    input  wire D,
    output wire QN
);
  logic state = 1'b0;
  always_ff @(posedge CLK) state <= D;
  assign QN = !state;
  specify
    (CLK => QN) = (0, 0);
  endspecify
endmodule

module DHLx1_ASAP7_75t_R (
    input  wire CLK,
    input  wire D,
    output wire Q
);
  logic state = 1'b0;
  /* verilator lint_off COMBDLY */
  always_latch if (CLK) state <= D;
  /* verilator lint_on COMBDLY */
  assign Q = state;
  specify
    (CLK => Q) = (0, 0);
    (D => Q) = (0, 0);
  endspecify
endmodule

module ICGx1_ASAP7_75t_R (
    input  wire CLK,
    input  wire ENA,
    input  wire SE,
    output wire GCLK
);
  logic passes;
  always_latch if (!CLK) passes = ENA || SE;
  assign GCLK = CLK && passes;
  specify
    (CLK => GCLK) = (0, 0);
  endspecify
endmodule
