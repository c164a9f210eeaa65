// The watched word of a store within a unit. hw/prove connects each `probe` to the unit's own word.
module watched_word #(
    parameter integer WORDS = 16,
    parameter integer WIDTH = 32
) (
    input  wire [(WORDS > 1 ? $clog2(WORDS) : 1)-1:0] watched,
    output wire [                          WIDTH-1:0] word
);
  genvar i;
  for (i = 0; i < WORDS; i = i + 1) begin : words
    wire [WIDTH-1:0] probe, found;
    if (i == 0) assign found = watched == i ? probe : '0;
    else assign found = words[i-1].found | (watched == i ? probe : '0);
  end
  assign word = words[WORDS-1].found;
endmodule
