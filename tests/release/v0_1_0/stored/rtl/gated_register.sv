// A register whose clock may stop while `enable` is low. This version leaves that to the tools,
// which suits simulators and FPGAs; hw/syn/asap7 has the one with a clock-gating cell.
module gated_register #(
    parameter integer WIDTH = 8
) (
    input  wire              clk,
    input  wire              enable,
    input  wire  [WIDTH-1:0] d,
    output logic [WIDTH-1:0] q
);
  always_ff @(posedge clk) if (enable) q <= d;
endmodule
