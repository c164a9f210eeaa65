// The adders and the high words of a split store. Each step changes a partial sum's low word, and
// an overflow sends a *carry* to its high word. The rules are `counter` and `mgs` in
// docs/reference/numerics.md. A high word is zero between two sums, so the last step clears it.
module split_accumulator #(
    parameter [63:0] PLACE = "register",
    parameter integer WORDS = 1,
    parameter integer ADDRESS_BITS = 1,
    parameter [63:0] STORE = "",  // none, as in dot_unit
    parameter integer ADDEND_BITS = 19,
    parameter integer LOW_BITS = 16,
    parameter integer HIGH_BITS = 16,  // at least 1, even if a counter has none
    parameter integer WIDE_BITS = 32,
    parameter integer START = 0
) (
    input  wire                    clk,
    input  wire                    rst,
    input  wire                    step,
    input  wire                    first,
    input  wire                    last,
    input  wire [ADDRESS_BITS-1:0] address,
    input  wire [   WIDE_BITS-1:0] start,
    input  wire [ ADDEND_BITS-1:0] addend,
    input  wire [    LOW_BITS-1:0] old_low,
    output wire [    LOW_BITS-1:0] new_low,
    input  wire                    done,
    input  wire [    LOW_BITS-1:0] last_low,
    output wire [   WIDE_BITS-1:0] result,
    output logic                   overflow,

    output wire high_read, high_write,
    output wire [ADDRESS_BITS-1:0] high_read_address, high_write_address,
    input  wire [   HIGH_BITS-1:0] high_read_data,
    output wire [   HIGH_BITS-1:0] high_write_data
);
  localparam COUNTER = STORE == "counter";
  localparam HAS_HIGH = !COUNTER || WIDE_BITS > LOW_BITS;
  localparam integer SUM_BITS = (ADDEND_BITS > LOW_BITS ? ADDEND_BITS : LOW_BITS) + 1;
  localparam integer CARRY_BITS = COUNTER ? SUM_BITS + 1 - LOW_BITS : SUM_BITS;

  wire overflows;
  wire [CARRY_BITS-1:0] carry;
  wire [HIGH_BITS-1:0] start_high, new_high;
  wire borrow;
  if (COUNTER) begin : counter
    // The low word is signed, so a negative one stands for one less in the bits above it.
    assign start_high = HIGH_BITS'(start >> LOW_BITS) + HIGH_BITS'(start[LOW_BITS-1]);
    assign borrow = done && last_low[LOW_BITS-1];
    wrapping_adder #(.ADDEND_BITS(ADDEND_BITS), .WIDTH(LOW_BITS), .CARRY_BITS(CARRY_BITS)) adder (
        .so_far(first ? start[LOW_BITS-1:0] : old_low), .sum(new_low), .*);
    assign result = done ? WIDE_BITS'({new_high, last_low}) : '0;
  end else if (STORE == "mgs") begin : mgs
    wire unused_low = ^last_low;
    assign {start_high, borrow} = {start, 1'b0};
    spilling_adder #(.ADDEND_BITS(ADDEND_BITS), .WIDTH(LOW_BITS), .CARRY_BITS(CARRY_BITS)) adder (
        .so_far(first ? '0 : old_low), .sum(new_low), .*);
    assign result = done ? new_high : '0;
  end
  always_ff @(posedge clk) overflow <= !rst && step && overflows;

  // The high word moves one cycle later, from registers, so that it sees none of the low adder's
  // glitches and stays still between overflows.
  wire moves = HAS_HIGH && (overflows || first && start_high != 0);
  wire late_first;
  wire [ADDRESS_BITS-1:0] late_address;
  wire signed [CARRY_BITS-1:0] late_carry;
  gated_register #(.WIDTH(1 + ADDRESS_BITS + CARRY_BITS)) carry_register (
      .clk, .enable(step && (moves || last)), .d({first, address, carry}),
      .q({late_first, late_address, late_carry}));

  wire moving;
  wire [HIGH_BITS-1:0] late_start;
  if (START != 0) begin : with_start
    logic moved;
    always_ff @(posedge clk) moved <= !rst && step && moves;
    assign moving = moved && !done;
    gated_register #(.WIDTH(HIGH_BITS)) start_register (
        .clk, .enable(step && first), .d(start_high), .q(late_start));
  end else begin : from_zero
    assign {moving, late_start} = {HAS_HIGH && overflow && !done, HIGH_BITS'(0)};
  end

  wire [HIGH_BITS-1:0] old_high, unused_kept;
  // A short sum wraps, and leaves the carry's top bits unused.
  /* verilator lint_off UNUSEDSIGNAL */
  wire signed [CARRY_BITS-1:0] change = late_carry - CARRY_BITS'(borrow);
  /* verilator lint_on UNUSEDSIGNAL */
  wire signed [HIGH_BITS-1:0] extended = HIGH_BITS'(change);
  assign new_high = (late_first ? late_start : old_high) + extended;
  wire clearing = HAS_HIGH && done && !late_first && old_high != 0;
  word_store #(
      .PLACE(PLACE), .WORDS(WORDS), .ADDRESS_BITS(ADDRESS_BITS), .WIDTH(HIGH_BITS), .HIGH(1)
  ) high_store (
      .clk, .rst, .will_read(HAS_HIGH && step && (last ? !first : moves)), .next_address(address),
      .address(late_address), .q(old_high), .put(moving || clearing), .keep(1'b0),
      .d(moving && !rst ? new_high : '0), .kept(unused_kept), .read(high_read),
      .read_address(high_read_address), .read_data(high_read_data), .write(high_write),
      .write_address(high_write_address), .write_data(high_write_data));
endmodule
