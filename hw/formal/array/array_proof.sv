// An array with any inputs at all, and beside each of its units a plain model. The models watch one
// address, which may be any, so the size of an SRAM does not matter to the proof.
module array_proof #(
    parameter integer LANES = 2,
    parameter integer COLUMNS = 1,
    parameter integer ROWS = 1,
    parameter [63:0] PARTIAL_SUMS = "register",
    parameter integer STRIPE = 1,
    parameter [63:0] STORE = "plain",
    parameter integer EXP_BITS = 0,
    parameter integer W_BITS = 4,
    parameter integer W_SIGNED = 1,
    parameter integer X_BITS = 4,
    parameter integer X_SIGNED = 0,
    parameter integer X_MIXED = 0,
    parameter integer NARROW_BITS = 6,
    parameter integer WIDE_BITS = 12,
    parameter integer START = 0
) (
    input wire clk
);
  localparam integer UNITS = ROWS * COLUMNS;
  localparam integer W_GROUP = LANES * W_BITS, X_GROUP = LANES * (X_BITS + X_MIXED);
  localparam integer ADDRESS_BITS = STRIPE > 1 ? $clog2(STRIPE) : 1;
  localparam integer RESULT_BITS = EXP_BITS == 0 ? WIDE_BITS : 32;
  localparam integer LOW_BITS = STORE == "counter" || STORE == "mgs" ? NARROW_BITS : WIDE_BITS;
  localparam integer HIGH_BITS = STORE == "mgs" ? WIDE_BITS : WIDE_BITS - LOW_BITS;
  localparam LOW_SRAM = PARTIAL_SUMS == "sram", HIGH_SRAM = LOW_SRAM && HIGH_BITS > 0;

  wire rst = $anyseq, in_valid = $anyseq, in_first = $anyseq, in_last = $anyseq;
  wire [ADDRESS_BITS-1:0] in_address = $anyseq, any_address = $anyconst;
  wire [ROWS-1:0] in_rows = $anyseq;
  wire [COLUMNS-1:0] in_columns = $anyseq, w_load = $anyseq;
  wire [COLUMNS*W_GROUP-1:0] w = $anyseq;
  wire [ROWS*X_GROUP-1:0] x = $anyseq;
  wire [UNITS*WIDE_BITS-1:0] any_start = $anyseq;
  wire [UNITS*WIDE_BITS-1:0] starts = START != 0 ? any_start : '0;
  wire [(START != 0 ? UNITS * WIDE_BITS : 1)-1:0] start = any_start;
  wire [ADDRESS_BITS-1:0] watched = any_address < STRIPE ? any_address : '0;

  wire [UNITS*RESULT_BITS-1:0] result;
  wire [UNITS-1:0] out_valid, overflow, low_read, low_write, high_read, high_write;
  wire [(LOW_SRAM ? UNITS * ADDRESS_BITS : 1)-1:0] low_read_address, low_write_address;
  wire [(LOW_SRAM ? UNITS * LOW_BITS : 1)-1:0] low_read_data, low_write_data;
  wire [(HIGH_SRAM ? UNITS * ADDRESS_BITS : 1)-1:0] high_read_address, high_write_address;
  wire [(HIGH_SRAM ? UNITS * HIGH_BITS : 1)-1:0] high_read_data, high_write_data;
`ifdef DELIVERED  // the top module of a design, which has these parameters
  recommended_array dut (.*);
`else
  dot_array #(
      .LANES(LANES), .COLUMNS(COLUMNS), .ROWS(ROWS), .PARTIAL_SUMS(PARTIAL_SUMS), .STRIPE(STRIPE),
      .STORE(STORE), .EXP_BITS(EXP_BITS), .W_BITS(W_BITS), .W_SIGNED(W_SIGNED), .X_BITS(X_BITS),
      .X_SIGNED(X_SIGNED), .X_MIXED(X_MIXED), .NARROW_BITS(NARROW_BITS), .WIDE_BITS(WIDE_BITS),
      .START(START)
  ) dut (.*);
`endif
  if (!LOW_SRAM) assign low_read_data = $anyseq;
  if (!HIGH_SRAM) assign high_read_data = $anyseq;

  genvar i;
  for (i = 0; i < UNITS; i = i + 1) begin : units
    localparam integer ROW = i / COLUMNS, COLUMN = i % COLUMNS, AT = i * ADDRESS_BITS;
    // The words at the watched address.
    wire [LOW_BITS-1:0] low_word;
    wire [(HIGH_BITS > 0 ? HIGH_BITS : 1)-1:0] high_word;
    if (LOW_SRAM) begin : low
      watched_sram #(.ADDRESS_BITS(ADDRESS_BITS), .WIDTH(LOW_BITS)) sram (
          .read(low_read[i]), .read_address(low_read_address[AT+:ADDRESS_BITS]),
          .read_data(low_read_data[i*LOW_BITS+:LOW_BITS]), .write(low_write[i]),
          .write_address(low_write_address[AT+:ADDRESS_BITS]),
          .write_data(low_write_data[i*LOW_BITS+:LOW_BITS]), .word(low_word), .*);
    end else begin : low
      watched_word #(.WORDS(STRIPE), .WIDTH(LOW_BITS)) store (.word(low_word), .*);
    end
    if (HIGH_SRAM) begin : high
      watched_sram #(.ADDRESS_BITS(ADDRESS_BITS), .WIDTH(HIGH_BITS)) sram (
          .read(high_read[i]), .read_address(high_read_address[AT+:ADDRESS_BITS]),
          .read_data(high_read_data[i*HIGH_BITS+:HIGH_BITS]), .write(high_write[i]),
          .write_address(high_write_address[AT+:ADDRESS_BITS]),
          .write_data(high_write_data[i*HIGH_BITS+:HIGH_BITS]), .word(high_word), .*);
    end else if (HIGH_BITS > 0) begin : high
      watched_word #(.WORDS(STRIPE), .WIDTH(HIGH_BITS)) store (.word(high_word), .*);
    end else begin : high
      assign high_word = 1'b0;
    end

    localparam integer ADDEND_BITS =
        (EXP_BITS == 0 ? W_BITS + X_BITS : 28 * EXP_BITS - 76) + 1 + $clog2(LANES);
    wire [ADDEND_BITS-1:0] in_addend;
    wire tree_holds, sums_hold;
    (* keep *) wire holds = tree_holds && sums_hold;
    tree_proof #(
        .LANES(LANES), .STATIONARY(PARTIAL_SUMS != "register"), .EXP_BITS(EXP_BITS),
        .W_BITS(W_BITS), .W_SIGNED(W_SIGNED), .X_BITS(X_BITS), .X_SIGNED(X_SIGNED),
        .X_MIXED(X_MIXED), .ADDEND_BITS(ADDEND_BITS)
    ) tree (
        .clk, .w_load(w_load[COLUMN]), .w(w[COLUMN*W_GROUP+:W_GROUP]), .x(x[ROW*X_GROUP+:X_GROUP]),
        .addend(in_addend), .holds(tree_holds));
    sum_proof #(
        .STORE(STORE), .EXP_BITS(EXP_BITS), .ADDEND_BITS(ADDEND_BITS), .LOW_BITS(LOW_BITS),
        .HIGH_BITS(HIGH_BITS), .WIDE_BITS(WIDE_BITS), .HIGH_SRAM(HIGH_SRAM)
    ) sums (
        .in_valid(in_valid && in_rows[ROW] && in_columns[COLUMN]),
        .in_watched(PARTIAL_SUMS == "register" || in_address == watched),
        .in_start(starts[i*WIDE_BITS+:WIDE_BITS]), .out_valid(out_valid[i]),
        .result(result[i*RESULT_BITS+:RESULT_BITS]), .overflow(overflow[i]), .holds(sums_hold), .*);
  end
endmodule
