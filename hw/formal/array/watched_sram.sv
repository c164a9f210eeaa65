// The watched word of an SRAM. It starts with any value. A read of another word, or of this one on
// the edge that writes it, gives any value.
module watched_sram #(
    parameter integer ADDRESS_BITS = 4,
    parameter integer WIDTH = 32
) (
    input  wire                     clk,
    input  wire  [ADDRESS_BITS-1:0] watched,
    input  wire                     read,
    input  wire  [ADDRESS_BITS-1:0] read_address,
    output logic [       WIDTH-1:0] read_data,
    input  wire                     write,
    input  wire  [ADDRESS_BITS-1:0] write_address,
    input  wire  [       WIDTH-1:0] write_data,
    output logic [       WIDTH-1:0] word
);
  wire [WIDTH-1:0] any_value = $anyseq;
  wire is_written = write && write_address == watched;
  always_ff @(posedge clk) begin
    read_data <= read && read_address == watched && !is_written ? word : any_value;
    if (is_written) word <= write_data;
  end
endmodule
