// One unit of dot_array, which sets its parameters. A step passes through three cycles:
//
//   0  The tree adds the products into the *addend*, and an SRAM is asked for the partial sum.
//   1  `step` is high. The addend is added to the partial sum, which is written back.
//   2  `done` is high after a last step, and the result is there. A split store's high word moves.
//
// Under "block" the addend is all the products. Under "kulisch" the result takes one more cycle.
module dot_unit #(
    // Each kind of unit has use for only some of these.
    /* verilator lint_off UNUSEDPARAM */
    parameter integer LANES = 8,
    parameter [63:0] PARTIAL_SUMS = "register",
    parameter integer STRIPE = 1,
    parameter [63:0] STORE = "",  // none, since Yosys wants the files of a default too
    parameter integer EXP_BITS = 0,
    parameter integer W_BITS = 8,
    parameter integer W_SIGNED = 1,
    parameter integer X_BITS = 8,
    parameter integer X_SIGNED = 0,
    parameter integer X_MIXED = 0,
    parameter integer WIDE_BITS = 32,
    parameter integer FRACTION_BITS = 13,
    parameter integer SUM_FRACTION_BITS = 13,
    parameter integer START = 0,
    parameter integer ADDRESS_BITS = 1,
    parameter integer START_BITS = 32,
    parameter integer RESULT_BITS = 32,
    parameter integer LOW_BITS = 32,
    parameter integer HIGH_BITS = 1
    /* verilator lint_on UNUSEDPARAM */
) (
    input  wire                              clk,
    input  wire                              rst,
    input  wire                              in_valid,
    input  wire                              in_first,
    input  wire                              in_last,
    input  wire [          ADDRESS_BITS-1:0] in_address,
    input  wire [            START_BITS-1:0] in_start,
    input  wire                              w_load,
    input  wire [          LANES*W_BITS-1:0] w,
    input  wire [LANES*(X_BITS+X_MIXED)-1:0] x,
    output wire                              out_valid,
    output wire [           RESULT_BITS-1:0] result,
    output wire                              overflow,

    output wire low_read, low_write, high_read, high_write,
    output wire [ADDRESS_BITS-1:0] low_read_address, low_write_address,
    output wire [ADDRESS_BITS-1:0] high_read_address, high_write_address,
    input  wire [    LOW_BITS-1:0] low_read_data,
    output wire [    LOW_BITS-1:0] low_write_data,
    input  wire [   HIGH_BITS-1:0] high_read_data,
    output wire [   HIGH_BITS-1:0] high_write_data
);
  localparam SPLIT = STORE == "counter" || STORE == "mgs";
  localparam integer PRODUCT_BITS = EXP_BITS == 4 ? 37 : EXP_BITS == 5 ? 65 :
      W_BITS + X_BITS + (W_SIGNED == 0 && X_SIGNED == 0 ? 1 : 0);
  localparam integer EXACT_BITS = PRODUCT_BITS + $clog2(LANES);
  // A whole word wraps, so it needs no bits above its own. A split one counts overflows by them.
  localparam integer ADDEND_BITS = STORE == "block" ? LANES * (18 - EXP_BITS) + EXP_BITS + 1 :
      SPLIT || EXACT_BITS < WIDE_BITS ? EXACT_BITS : WIDE_BITS;

  wire [LANES*W_BITS-1:0] weights;
  if (PARTIAL_SUMS == "register") begin : streaming
    wire unused_load = w_load;
    assign weights = w;
  end else begin : stationary
    gated_register #(.WIDTH(LANES * W_BITS)) weight_register (
        .clk, .enable(w_load), .d(w), .q(weights));
  end

  wire [ADDEND_BITS-1:0] in_addend, addend;
  if (STORE == "block") begin : by_block
    block_products #(.LANES(LANES), .EXP_BITS(EXP_BITS)) multiplier (
        .w(weights), .x, .block(in_addend));
  end else if (STORE == "kulisch") begin : exact_fp8
    kulisch_tree #(
        .LANES(LANES), .EXP_BITS(EXP_BITS), .WIDTH(PRODUCT_BITS - 1), .SUM_BITS(ADDEND_BITS)
    ) multiplier (.w(weights), .x, .sum(in_addend));
  end else begin : integers
    product_tree #(
        .LANES(LANES), .W_BITS(W_BITS), .W_SIGNED(W_SIGNED), .X_BITS(X_BITS + X_MIXED),
        .X_SIGNED(X_SIGNED + X_MIXED), .SUM_BITS(ADDEND_BITS)
    ) multiplier (.w(weights), .x, .sum(in_addend));
  end

  // Each unit has its own copy of the controls, so that nothing moves in one that is off.
  wire first, last;
  wire [ADDRESS_BITS-1:0] address;
  gated_register #(.WIDTH(2 + ADDRESS_BITS + ADDEND_BITS)) product_register (
      .clk, .enable(in_valid), .d({in_first, in_last, in_address, in_addend}),
      .q({first, last, address, addend}));
  logic step, done;
  always_ff @(posedge clk) {step, done} <= rst ? '0 : {in_valid, step && last};

  wire [START_BITS-1:0] start;
  if (START != 0) begin : with_start
    gated_register #(.WIDTH(START_BITS)) start_register (
        .clk, .enable(in_valid && in_first), .d(in_start), .q(start));
  end else begin : from_zero
    wire unused_start = ^in_start;
    assign start = '0;
  end

  if (STORE == "block") begin : floating
    block_accumulator #(
        .LANES(LANES), .EXP_BITS(EXP_BITS), .FRACTION_BITS(FRACTION_BITS),
        .SUM_FRACTION_BITS(SUM_FRACTION_BITS), .START(START)
    ) accumulator (.block(addend), .*);
    wire unused_store = ^{address, low_read_data};
    assign {low_read, low_read_address, low_write, low_write_address, low_write_data} = '0;
    assign out_valid = done;
  end else if (STORE != "") begin : fixed
    wire [LOW_BITS-1:0] old_low, new_low, last_low;
    word_store #(
        .PLACE(PARTIAL_SUMS), .WORDS(STRIPE), .ADDRESS_BITS(ADDRESS_BITS), .WIDTH(LOW_BITS)
    ) low_store (
        .clk, .rst, .will_read(in_valid && !in_first), .next_address(in_address), .address,
        .q(old_low), .put(step && !last), .keep(step && last && STORE != "mgs"), .d(new_low),
        .kept(last_low), .read(low_read), .read_address(low_read_address),
        .read_data(low_read_data), .write(low_write), .write_address(low_write_address),
        .write_data(low_write_data));

    wire [WIDE_BITS-1:0] sum;
    if (SPLIT) begin : split
      split_accumulator #(
          .PLACE(PARTIAL_SUMS), .WORDS(STRIPE), .ADDRESS_BITS(ADDRESS_BITS), .STORE(STORE),
          .ADDEND_BITS(ADDEND_BITS), .LOW_BITS(LOW_BITS), .HIGH_BITS(HIGH_BITS),
          .WIDE_BITS(WIDE_BITS), .START(START)
      ) accumulator (.result(sum), .*);
    end else begin : whole
      whole_accumulator #(
          .ADDEND_BITS(ADDEND_BITS), .WIDTH(WIDE_BITS), .BIASED(STORE == "biased" ? 1 : 0)
      ) accumulator (.old_sum(old_low), .new_sum(new_low), .last_sum(last_low), .result(sum), .*);
    end

    if (STORE == "kulisch") begin : rounded
      kulisch_output #(.EXP_BITS(EXP_BITS), .WIDE_BITS(WIDE_BITS)) out (.*);
    end else begin : as_it_is
      assign {out_valid, result} = {done, sum};
    end
  end

  if (!SPLIT) begin : no_high_words
    wire unused_high = ^high_read_data;
    assign {overflow, high_read, high_write} = '0;
    assign {high_read_address, high_write_address, high_write_data} = '0;
  end
endmodule
