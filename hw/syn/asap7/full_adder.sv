// Takes the place of hw/rtl/full_adder.sv for ASAP7. CI is the cell's lightest and fastest input.
module full_adder #(
    parameter integer WIDTH = 1
) (
    input  wire [3*WIDTH-1:0] bits,
    output wire [  WIDTH-1:0] sum_n,
    output wire [  WIDTH-1:0] carry_n
);
  genvar i;
  for (i = 0; i < WIDTH; i = i + 1) begin : adders
    FAx1_ASAP7_75t_R adder (
        .B(bits[3*i]), .A(bits[3*i+1]), .CI(bits[3*i+2]), .SN(sum_n[i]), .CON(carry_n[i]));
  end
endmodule
