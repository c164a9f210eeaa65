// Takes the place of hw/rtl/array/latch_word.sv for ASAP7.
module latch_word #(
    parameter integer WIDTH = 8
) (
    input  wire             open,
    input  wire [WIDTH-1:0] d,
    output wire [WIDTH-1:0] q
);
  DHLx1_ASAP7_75t_R cells[WIDTH-1:0] (.CLK(open), .D(d), .Q(q));
endmodule
