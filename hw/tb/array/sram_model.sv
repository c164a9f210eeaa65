// An SRAM with one port for reading and one for writing, both on the rising edge. If they meet at
// one address, it reads the old word. Under stress it starts with noise, and gives noise whenever
// its output is not promised.
module sram_model #(
    parameter integer ADDRESS_BITS = 4,
    parameter integer WIDTH = 32
) (
    input  wire                     clk,
    input  wire                     stress,
    input  wire  [            31:0] random,
    input  wire                     read,
    input  wire  [ADDRESS_BITS-1:0] read_address,
    output logic [       WIDTH-1:0] read_data,
    input  wire                     write,
    input  wire  [ADDRESS_BITS-1:0] write_address,
    input  wire  [       WIDTH-1:0] write_data
);
  localparam integer WORDS = 1 << ADDRESS_BITS;
  logic [WIDTH-1:0] words[0:WORDS-1];
  logic [WORDS-1:0] written = 0;
  wire [WIDTH-1:0] noise = WIDTH'({(WIDTH + 31) / 32{random}});
  initial read_data = 0;

  always @(posedge clk) begin
    if (stress && (!read || !written[read_address] || write && write_address == read_address))
      read_data <= noise;
    else if (read) read_data <= written[read_address] ? words[read_address] : '0;
    if (write) begin
      words[write_address] <= write_data;
      written[write_address] <= 1'b1;
    end
  end
endmodule
