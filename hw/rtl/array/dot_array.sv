// ROWS x COLUMNS dot-product units. The units of a column share their weights, and those of a row
// their activations. In a *step*, each unit adds LANES products to one of its partial sums. The
// array takes a step in every cycle and never stalls. docs/reference/rtl.md describes the ports.
module dot_array (
    clk, rst, in_valid, in_first, in_last, in_address, in_rows, in_columns, w_load, w, x, start,
    out_valid, result, overflow,
    low_read, low_read_address, low_read_data, low_write, low_write_address, low_write_data,
    high_read, high_read_address, high_read_data, high_write, high_write_address, high_write_data
);
  parameter integer LANES = 8;
  parameter integer COLUMNS = 1;
  parameter integer ROWS = 1;  // more than one only for "register"
  parameter [63:0] PARTIAL_SUMS = "register";  // or "latches" or "sram", with stationary weights
  parameter integer STRIPE = 1;  // the partial sums of a unit; 1 for "register"
  parameter [63:0] STORE = "plain";  // or "biased", "counter", "mgs"; for FP8 "kulisch" or "block"
  parameter integer EXP_BITS = 0;  // 0 for integers, 4 for E4M3, 5 for E5M2
  parameter integer W_BITS = 8;
  parameter integer W_SIGNED = 1;
  parameter integer X_BITS = 8;
  parameter integer X_SIGNED = 0;
  parameter integer X_MIXED = 0;  // 1 gives an unsigned x one more bit, for a sign
  parameter integer NARROW_BITS = 16;  // the low word of "counter" and "mgs"
  parameter integer WIDE_BITS = 32;  // the whole sum, which wraps
  parameter integer FRACTION_BITS = 13;  // F of "block"
  parameter integer SUM_FRACTION_BITS = FRACTION_BITS < 23 ? FRACTION_BITS : 23;  // its P
  parameter integer START = 0;  // 1 begins each sum at `start`, and not at zero

  localparam integer UNITS = ROWS * COLUMNS;
  localparam integer W_GROUP = LANES * W_BITS;
  localparam integer X_GROUP = LANES * (X_BITS + X_MIXED);
  localparam integer ADDRESS_BITS = STRIPE > 1 ? $clog2(STRIPE) : 1;
  localparam integer RESULT_BITS = EXP_BITS == 0 ? WIDE_BITS : 32;
  localparam integer START_BITS = STORE == "block" ? 32 : WIDE_BITS;
  localparam integer LOW_BITS = STORE == "counter" || STORE == "mgs" ? NARROW_BITS : WIDE_BITS;
  localparam integer HIGH_BITS = STORE == "mgs" ? WIDE_BITS : WIDE_BITS - LOW_BITS;
  localparam LOW_SRAM = PARTIAL_SUMS == "sram";
  localparam HIGH_SRAM = LOW_SRAM && HIGH_BITS > 0;

  // A port that the design has no use for shrinks to one bit.
  input wire clk;
  input wire rst;
  input wire in_valid;
  input wire in_first;
  input wire in_last;
  input wire [ADDRESS_BITS-1:0] in_address;
  input wire [ROWS-1:0] in_rows;
  input wire [COLUMNS-1:0] in_columns;
  input wire [COLUMNS-1:0] w_load;
  input wire [COLUMNS*W_GROUP-1:0] w;
  input wire [ROWS*X_GROUP-1:0] x;
  input wire [(START != 0 ? UNITS * START_BITS : 1)-1:0] start;
  output wire [UNITS-1:0] out_valid;
  output wire [UNITS*RESULT_BITS-1:0] result;
  output wire [UNITS-1:0] overflow;
  output wire [UNITS-1:0] low_read, low_write, high_read, high_write;
  output wire [(LOW_SRAM ? UNITS * ADDRESS_BITS : 1)-1:0] low_read_address, low_write_address;
  input wire [(LOW_SRAM ? UNITS * LOW_BITS : 1)-1:0] low_read_data;
  output wire [(LOW_SRAM ? UNITS * LOW_BITS : 1)-1:0] low_write_data;
  output wire [(HIGH_SRAM ? UNITS * ADDRESS_BITS : 1)-1:0] high_read_address, high_write_address;
  input wire [(HIGH_SRAM ? UNITS * HIGH_BITS : 1)-1:0] high_read_data;
  output wire [(HIGH_SRAM ? UNITS * HIGH_BITS : 1)-1:0] high_write_data;

  // There are no such modules, so that every tool stops and shows the name.
  if (PARTIAL_SUMS != "register" && PARTIAL_SUMS != "latches" && !LOW_SRAM) begin : bad_place
    dot_array_has_no_such_PARTIAL_SUMS error ();
  end else if (PARTIAL_SUMS == "register" ? STRIPE != 1 : ROWS != 1) begin : bad_shape
    dot_array_needs_a_STRIPE_of_1_for_a_register_and_else_ROWS_of_1 error ();
  end else if (EXP_BITS == 0 ? STORE != "plain" && STORE != "biased" && STORE != "counter" &&
               STORE != "mgs" : STORE != "kulisch" && STORE != "block") begin : bad_store
    dot_array_has_no_such_STORE_for_these_EXP_BITS error ();
  end else if (EXP_BITS != 0 && (EXP_BITS < 4 || EXP_BITS > 5 || W_BITS != 8 || X_BITS != 8 ||
                                 X_MIXED != 0)) begin : bad_format
    dot_array_needs_4_or_5_EXP_BITS_and_operands_of_8_bits_for_FP8 error ();
  end else if (STORE == "block" && PARTIAL_SUMS != "register") begin : bad_block
    dot_array_needs_a_register_for_the_STORE_block error ();
  end else if (LOW_BITS < 2 || LOW_BITS > WIDE_BITS) begin : bad_widths
    dot_array_needs_NARROW_BITS_from_2_to_WIDE_BITS error ();
  end

  localparam integer HIGH_PORT_BITS = HIGH_BITS > 0 ? HIGH_BITS : 1;
  genvar i;
  for (i = 0; i < UNITS; i = i + 1) begin : units
    localparam integer ROW = i / COLUMNS, COLUMN = i % COLUMNS;
    wire [START_BITS-1:0] own_start;
    wire [LOW_BITS-1:0] low_q;
    wire [HIGH_PORT_BITS-1:0] high_q;
    /* verilator lint_off UNUSEDSIGNAL */
    wire [ADDRESS_BITS-1:0] low_from, low_to, high_from, high_to;
    wire [LOW_BITS-1:0] low_d;
    wire [HIGH_PORT_BITS-1:0] high_d;
    /* verilator lint_on UNUSEDSIGNAL */

    dot_unit #(
        .LANES(LANES), .PARTIAL_SUMS(PARTIAL_SUMS), .STRIPE(STRIPE), .STORE(STORE),
        .EXP_BITS(EXP_BITS), .W_BITS(W_BITS), .W_SIGNED(W_SIGNED), .X_BITS(X_BITS),
        .X_SIGNED(X_SIGNED), .X_MIXED(X_MIXED), .WIDE_BITS(WIDE_BITS),
        .FRACTION_BITS(FRACTION_BITS), .SUM_FRACTION_BITS(SUM_FRACTION_BITS), .START(START),
        .ADDRESS_BITS(ADDRESS_BITS), .START_BITS(START_BITS), .RESULT_BITS(RESULT_BITS),
        .LOW_BITS(LOW_BITS), .HIGH_BITS(HIGH_PORT_BITS)
    ) unit (
        .clk, .rst, .in_valid(in_valid && in_rows[ROW] && in_columns[COLUMN]), .in_first, .in_last,
        .in_address, .w_load(w_load[COLUMN]), .w(w[COLUMN*W_GROUP+:W_GROUP]),
        .x(x[ROW*X_GROUP+:X_GROUP]), .in_start(own_start), .out_valid(out_valid[i]),
        .result(result[i*RESULT_BITS+:RESULT_BITS]), .overflow(overflow[i]),
        .low_read(low_read[i]), .low_read_address(low_from), .low_read_data(low_q),
        .low_write(low_write[i]), .low_write_address(low_to), .low_write_data(low_d),
        .high_read(high_read[i]), .high_read_address(high_from), .high_read_data(high_q),
        .high_write(high_write[i]), .high_write_address(high_to), .high_write_data(high_d));

    if (START != 0) begin : with_start
      assign own_start = start[i*START_BITS+:START_BITS];
    end else begin : from_zero
      assign own_start = '0;
    end
    if (LOW_SRAM) begin : low_ports
      assign low_q = low_read_data[i*LOW_BITS+:LOW_BITS];
      assign low_write_data[i*LOW_BITS+:LOW_BITS] = low_d;
      assign low_read_address[i*ADDRESS_BITS+:ADDRESS_BITS] = low_from;
      assign low_write_address[i*ADDRESS_BITS+:ADDRESS_BITS] = low_to;
    end else begin : no_low_ports
      assign low_q = '0;
    end
    if (HIGH_SRAM) begin : high_ports
      assign high_q = high_read_data[i*HIGH_BITS+:HIGH_BITS];
      assign high_write_data[i*HIGH_BITS+:HIGH_BITS] = high_d;
      assign high_read_address[i*ADDRESS_BITS+:ADDRESS_BITS] = high_from;
      assign high_write_address[i*ADDRESS_BITS+:ADDRESS_BITS] = high_to;
    end else begin : no_high_ports
      assign high_q = '0;
    end
  end

  if (!LOW_SRAM) begin : no_low_sram
    assign {low_read_address, low_write_address, low_write_data} = '0;
  end
  if (!HIGH_SRAM) begin : no_high_sram
    assign {high_read_address, high_write_address, high_write_data} = '0;
  end
  wire unused_bits = start[0] ^ low_read_data[0] ^ high_read_data[0];
endmodule
