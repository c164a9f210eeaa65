// WIDTH full adders side by side, with inverted outputs, as the smallest adder cells have them.
// Fed with inverted inputs, they give true outputs, so a tree of them needs few inverters.
// To use a library's cell, replace this module; hw/syn/asap7 does that for ASAP7.
module full_adder #(
    parameter integer WIDTH = 1
) (
    input  wire  [3*WIDTH-1:0] bits,  // three for each adder, of which the highest arrives last
    output logic [  WIDTH-1:0] sum_n,
    output logic [  WIDTH-1:0] carry_n
);
  localparam [7:0] EVEN = 8'b01101001, MINORITY = 8'b00010111;  // for each value of three bits

  integer i;
  always @* begin
    {sum_n, carry_n} = 0;
    for (i = 3 * WIDTH - 3; i >= 0; i = i - 3) begin
      sum_n   = WIDTH'({sum_n, EVEN[3'(bits>>i)]});
      carry_n = WIDTH'({carry_n, MINORITY[3'(bits>>i)]});
    end
  end
endmodule
