// Takes the place of hw/rtl/gated_register.sv for ASAP7, with the library's clock-gating cell.
module gated_register #(
    parameter integer WIDTH = 8
) (
    input  wire              clk,
    input  wire              enable,
    input  wire  [WIDTH-1:0] d,
    output logic [WIDTH-1:0] q
);
  wire gated_clk;
  ICGx1_ASAP7_75t_R gate (.CLK(clk), .ENA(enable), .SE(1'b0), .GCLK(gated_clk));
  always_ff @(posedge gated_clk) q <= d;
endmodule
