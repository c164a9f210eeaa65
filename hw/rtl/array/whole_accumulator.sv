// The adder of a store that keeps each partial sum in one word.
//
// A sum near zero flips all its high bits whenever it changes sign. A *biased* sum starts at the
// pattern ...0101 instead, which stops a carry or a borrow within two bits.
module whole_accumulator #(
    parameter integer ADDEND_BITS = 19,
    parameter integer WIDTH = 32,
    parameter integer BIASED = 0
) (
    input  wire                          first,
    input  wire        [      WIDTH-1:0] start,
    input  wire signed [ADDEND_BITS-1:0] addend,
    input  wire        [      WIDTH-1:0] old_sum,
    output wire        [      WIDTH-1:0] new_sum,
    input  wire                          done,
    input  wire        [      WIDTH-1:0] last_sum,
    output wire        [      WIDTH-1:0] result
);
  localparam [WIDTH-1:0] BIAS = BIASED != 0 ? WIDTH'({WIDTH{2'b01}}) : '0;

  wire [WIDTH-1:0] so_far = first ? start + BIAS : old_sum;
  wire signed [WIDTH-1:0] extended = WIDTH'(addend);
  assign new_sum = so_far + extended;
  // Until a sum is done, the subtractor and whatever reads the result stay still.
  assign result = (done ? last_sum : BIAS) - BIAS;
endmodule
