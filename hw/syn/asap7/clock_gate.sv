// Takes the place of hw/rtl/array/clock_gate.sv for ASAP7.
module clock_gate (
    input  wire clk,
    input  wire enable,
    output wire gated_clk
);
  ICGx1_ASAP7_75t_R gate (.CLK(clk), .ENA(enable), .SE(1'b0), .GCLK(gated_clk));
endmodule
