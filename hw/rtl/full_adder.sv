// WIDTH full adders side by side, with inverted outputs, as the smallest adder cells have them.
// Fed with inverted inputs, they give true outputs, so a tree of them needs almost no inverters.
// To use a library's cell, replace this module; hw/syn/asap7 does that for ASAP7.
module full_adder #(
    parameter integer WIDTH = 1
) (
    input  wire [WIDTH-1:0] a,
    input  wire [WIDTH-1:0] b,
    input  wire [WIDTH-1:0] c,  // the input that arrives last
    output wire [WIDTH-1:0] sum_n,
    output wire [WIDTH-1:0] carry_n
);
  wire [WIDTH-1:0] differ = a ^ b;
  assign sum_n   = ~(differ ^ c);
  assign carry_n = ~(a & b | differ & c);
endmodule
