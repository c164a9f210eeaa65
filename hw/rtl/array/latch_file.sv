// Words in latches, which take half the room of flip-flops. One register takes `d` on the rising
// edge, and the word's latches copy it while the clock is high. So they see no glitches of `d`.
module latch_file #(
    parameter integer WORDS = 16,
    parameter integer ADDRESS_BITS = 4,
    parameter integer WIDTH = 32,
    /* verilator lint_off UNUSEDPARAM */
    parameter integer BANK = 4  // the words whose clock gates stand behind one more
    /* verilator lint_on UNUSEDPARAM */
) (
    input  wire                    clk,
    input  wire [ADDRESS_BITS-1:0] address,
    output wire [       WIDTH-1:0] q,
    input  wire                    put,
    input  wire                    fill,  // puts `d` in every word
    input  wire                    keep,
    input  wire [       WIDTH-1:0] d,
    output wire [       WIDTH-1:0] kept
);
  gated_register #(.WIDTH(WIDTH)) word_register (.clk, .enable(put || fill || keep), .d, .q(kept));

  wire [WORDS-1:0] selected = WORDS'(1) << address;
  wire [WORDS-1:0] written = selected & {WORDS{put}} | {WORDS{fill}};
  genvar i;
  for (i = 0; i < WORDS; i = i + 1) begin : words
    wire [WIDTH-1:0] word, found;
`ifdef VERILATOR
    // This simulator opens a latch before the flip-flops on that edge have taken their inputs. So
    // it gets flip-flops, which hold the same words at the end of each cycle.
    gated_register #(.WIDTH(WIDTH)) stand_in (.clk, .enable(written[i]), .d, .q(word));
`else
    wire bank_clk, open;
    if (i % BANK == 0) begin : bank
      localparam integer SIZE = WORDS - i < BANK ? WORDS - i : BANK;
      wire is_written = SIZE == WORDS ? put || fill : written[i+:SIZE] != 0;
      clock_gate gate (.clk, .enable(is_written), .gated_clk(bank_clk));
    end else begin : in_bank
      assign bank_clk = words[i-1].bank_clk;
    end
    clock_gate gate (.clk(bank_clk), .enable(selected[i] || fill), .gated_clk(open));
    latch_word #(.WIDTH(WIDTH)) latches (.open, .d(kept), .q(word));
`endif
    // With AND and OR, a change of address stirs only two words' gates.
    if (i == 0) begin : head
      assign found = word & {WIDTH{selected[i]}};
    end else begin : link
      assign found = words[i-1].found | word & {WIDTH{selected[i]}};
    end
  end
  assign q = words[WORDS-1].found;
endmodule
