// The words of a unit's partial sums: one register, a file of latches, or an SRAM outside. All
// three look the same to the adder. A word that is put in one cycle can be read in the next.
module word_store #(
    parameter [63:0] PLACE = "register",
    /* verilator lint_off UNUSEDPARAM */
    parameter integer WORDS = 1,
    /* verilator lint_on UNUSEDPARAM */
    parameter integer ADDRESS_BITS = 1,
    parameter integer WIDTH = 32,
    parameter integer HIGH = 0  // 1 for words that seldom change, and that a reset sets to `d`
) (
    input  wire                    clk,
    input  wire                    rst,
    input  wire                    will_read,     // the next cycle needs `q`
    input  wire [ADDRESS_BITS-1:0] next_address,  // and has this `address`
    input  wire [ADDRESS_BITS-1:0] address,
    output wire [       WIDTH-1:0] q,
    input  wire                    put,           // `d` becomes the word
    input  wire                    keep,          // `d` is `kept` in the next cycle
    input  wire [       WIDTH-1:0] d,
    output wire [       WIDTH-1:0] kept,

    // The SRAM's ports. For latches, `read` and `write` show the accesses.
    output wire                    read,
    output wire [ADDRESS_BITS-1:0] read_address,
    input  wire [       WIDTH-1:0] read_data,
    output wire                    write,
    output wire [ADDRESS_BITS-1:0] write_address,
    output wire [       WIDTH-1:0] write_data
);
  assign {read, write} = PLACE == "register" || rst ? '0 : {will_read, put};
  assign {read_address, write_address, write_data} = {next_address, address, d};
  wire fill = HIGH != 0 && rst;

  if (PLACE == "latches") begin : latches
    wire unused_data = ^read_data;
    // A clock gate for every four words saves more than it costs only if they are often written.
    latch_file #(
        .WORDS(WORDS), .ADDRESS_BITS(ADDRESS_BITS), .WIDTH(WIDTH), .BANK(HIGH != 0 ? WORDS : 4)
    ) file (.*);
  end else if (PLACE == "sram") begin : sram
    // A word that is read on the edge that writes it comes from the register instead.
    wire unused_fill = fill;
    wire collides = read && write && next_address == address;
    logic collided;
    always_ff @(posedge clk) collided <= collides;
    gated_register #(.WIDTH(WIDTH)) word_register (.clk, .enable(collides || keep), .d, .q(kept));
    assign q = collided ? kept : read_data;
  end else begin : register
    wire unused_data = ^read_data;
    gated_register #(.WIDTH(WIDTH)) word_register (
        .clk, .enable(put || keep || fill), .d, .q(kept));
    assign q = kept;
  end
endmodule
