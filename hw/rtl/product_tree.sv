// The low SUM_BITS of the exact sum of LANES products, as one tree of full adders. Lane 0 is in the
// low bits of w and x. With W_BITS = 1 and w all ones, it adds the numbers in x.
//
// Each bit of w times each bit of x is a *term*, and the terms of one weight form a *column*. A
// *level* of full adders takes a column's bits in threes, the earliest first, and passes each sum
// to the same column and each carry to the next. When two bits are left in every column, an
// ordinary adder ends the sum.
//
// A sign bit has a negative weight. Such a term is inverted, since -b = !b - 1, and all those 1s
// are subtracted as one constant (Baugh and Wooley). So nothing needs sign extension.
//
// The full adders invert, so the even levels hold inverted bits and the odd ones true bits. A NAND
// gate thus makes a positive term for level 0, or a negative one for level 1.
module product_tree #(
    parameter integer LANES = 8,
    parameter integer W_BITS = 8,
    parameter integer W_SIGNED = 1,
    parameter integer X_BITS = 8,
    parameter integer X_SIGNED = 0,
    parameter integer SUM_BITS = 19,
    parameter integer LONGEST_CHAIN = 25  // A longer sum ends in a faster adder.
) (
    input  wire [LANES*W_BITS-1:0] w  /* verilator public_flat_rd */,
    input  wire [LANES*X_BITS-1:0] x  /* verilator public_flat_rd */,
    output wire [    SUM_BITS-1:0] sum
);
  // With this and the public inputs, all the trees of an array share their code in Verilator.
  /* verilator no_inline_module */

  localparam integer LIST_BITS = 32 * SUM_BITS;  // of a list with an integer for each column

  localparam [SUM_BITS-1:0] ONE = 1;
  localparam [SUM_BITS-1:0] W_SIGN = W_SIGNED != 0 ? ONE << W_BITS - 1 : 0;
  localparam [SUM_BITS-1:0] X_SIGN = X_SIGNED != 0 ? ONE << X_BITS - 1 : 0;
  localparam [SUM_BITS-1:0] W_REST = (ONE << W_BITS) - ONE - W_SIGN;
  localparam [SUM_BITS-1:0] X_REST = (ONE << X_BITS) - ONE - X_SIGN;
  localparam [SUM_BITS-1:0] CONSTANT = -(SUM_BITS'(LANES) * (W_SIGN * X_REST + X_SIGN * W_REST));

  // The bits of w from FIRST_ROW upwards have terms in a column. The first of those may meet the
  // sign of x, and the last may be the sign of w. The term with both is positive.
  localparam integer LAST_COLUMN = W_BITS + X_BITS - 2;
  localparam integer SIGNS_END = W_SIGNED != 0 && X_SIGNED != 0 ? LAST_COLUMN - 1 : LAST_COLUMN;
  localparam integer X_SIGNS_FROM = X_SIGNED != 0 ? X_BITS - 1 : SUM_BITS;
  localparam integer W_SIGNS_FROM = W_SIGNED != 0 ? W_BITS - 1 : SUM_BITS;

  // The heights of the columns at each level, and above those lists the last level's number.
  //
  // Level 0 also has *fixed* bits: the constant's, and a zero where a column would otherwise end
  // with one bit. That zero makes a half adder, which keeps carries from rippling through the tree.
  localparam integer MOST_LEVELS = 20;
  /* verilator lint_off VARHIDDEN */
  function automatic [MOST_LEVELS*LIST_BITS+31:0] plan(input [SUM_BITS-1:0] constant);
    integer level, column, height, carries, rows, signs;
    reg [LIST_BITS-1:0] heights, negative;
    reg goes_on;
    begin
      plan = 0;
      carries = 0;
      for (column = 0; column < SUM_BITS; column = column + 1) begin
        rows = column < W_BITS ? column + 1 : W_BITS;
        rows = column < X_BITS ? rows : rows - (column - X_BITS + 1);
        signs = (column >= X_SIGNS_FROM ? 1 : 0) + (column >= W_SIGNS_FROM ? 1 : 0);
        signs = column > SIGNS_END ? 0 : LANES * signs;
        height = (rows < 0 ? 0 : LANES * rows) + carries + (constant[column] ? 1 : 0);
        height = height < 2 ? 2 : height + height % 2;
        negative[32*column+:32] = signs;
        heights[32*column+:32] = height - carries - signs;
        carries = height / 2 - 1;
      end
      goes_on = 1'b1;
      for (level = 0; goes_on; level = level + 1) begin
        plan[level*LIST_BITS+:LIST_BITS] = heights;
        plan[MOST_LEVELS*LIST_BITS+:32] = level;
        goes_on = level == 0;
        carries = 0;
        for (column = 0; column < SUM_BITS; column = column + 1) begin
          height = heights[32*column+:32];
          heights[32*column+:32] = height % 3 + carries + height / 3;
          carries = height / 3;
          if (carries > 0) goes_on = 1'b1;
        end
        if (level == 0) heights = heights + negative;
      end
    end
  endfunction
  /* verilator lint_on VARHIDDEN */
  localparam [MOST_LEVELS*LIST_BITS+31:0] PLAN = plan(CONSTANT);
  localparam integer LEVELS = PLAN[MOST_LEVELS*LIST_BITS+:32];

  // A short sum does not depend on the operands' high bits, and drops its top column's carries.
  /* verilator lint_off UNUSEDSIGNAL */

  // The operands by bit, and within a bit by lane. The bits of x are in falling order, so that the
  // terms of a column come from two slices.
  logic [LANES*W_BITS-1:0] w_by_bit, w_sorted;
  logic [LANES*X_BITS-1:0] x_by_bit, x_sorted;
  integer i;
  always @* begin
    for (i = 0; i < LANES * W_BITS; i = i + 1) w_sorted[i] = w[i%LANES*W_BITS+i/LANES];
    for (i = 0; i < LANES * X_BITS; i = i + 1)
      x_sorted[i] = x[i%LANES*X_BITS+X_BITS-1-i/LANES];
    {w_by_bit, x_by_bit} = {w_sorted, x_sorted};  // One change is quicker to simulate than many.
  end

  wire [SUM_BITS-1:0] first, second;
  genvar level, column;
  for (column = 0; column < SUM_BITS; column = column + 1) begin : columns
    localparam integer FIRST_ROW = column < X_BITS ? 0 : column - X_BITS + 1;
    localparam integer ROWS = (column < W_BITS ? column + 1 : W_BITS) - FIRST_ROW;
    localparam integer TERMS = ROWS < 0 ? 0 : LANES * ROWS;
    localparam integer X_SIGNS = column >= X_SIGNS_FROM && column <= SIGNS_END ? LANES : 0;
    localparam integer W_SIGNS = column >= W_SIGNS_FROM && column <= SIGNS_END ? LANES : 0;
    localparam integer NEGATIVE = X_SIGNS + W_SIGNS, POSITIVE = TERMS - NEGATIVE;
    if (TERMS > 0) begin : terms
      wire [TERMS-1:0] nands = ~(w_by_bit[LANES*FIRST_ROW+:TERMS] &
                                 x_by_bit[LANES*(X_BITS-1-column+FIRST_ROW)+:TERMS]);
    end

    for (level = 0; level <= LEVELS; level = level + 1) begin : levels
      localparam integer HEIGHT = PLAN[level*LIST_BITS+32*column+:32];
      localparam integer EARLIER = level == 0 ? 0 : level - 1;
      localparam integer BEFORE = level == 0 ? 0 : PLAN[EARLIER*LIST_BITS+32*column+:32];
      // What the column holds, from its earliest bits up.
      localparam integer LEFT = BEFORE % 3, SUMS = BEFORE / 3;
      localparam integer NEW = level == 0 ? HEIGHT : level == 1 ? NEGATIVE : 0;
      localparam integer CARRIES = HEIGHT - LEFT - NEW - SUMS;
      if (HEIGHT > 0) begin : filled
        wire [HEIGHT-1:0] bits;
        if (LEFT > 0) begin : left
          assign bits[0+:LEFT] = ~levels[level-1].filled.bits[3*SUMS+:LEFT];
        end
        if (level == 0 && NEW > POSITIVE) begin : fixed
          assign bits[0+:NEW-POSITIVE] = ~((NEW - POSITIVE)'(CONSTANT[column]));
        end
        if (level == 0 && POSITIVE > 0) begin : positive
          assign bits[NEW-1-:POSITIVE] = terms.nands[X_SIGNS+:POSITIVE];
        end
        if (level == 1 && NEW > 0) begin : negative
          assign bits[LEFT+:NEW] = NEW'({2{terms.nands}} >> TERMS - W_SIGNS);
        end
        if (CARRIES > 0) begin : carried
          assign bits[LEFT+NEW+:CARRIES] = columns[column-1].levels[level].filled.added.carries;
        end
        if (SUMS > 0) begin : added
          wire [SUMS-1:0] carries;
          full_adder #(.WIDTH(SUMS)) adders (
              .bits(levels[level-1].filled.bits[0+:3*SUMS]), .sum_n(bits[HEIGHT-1-:SUMS]),
              .carry_n(carries));
        end
      end
    end
    assign {first[column], second[column]} = levels[LEVELS].filled.bits ^ {2{LEVELS % 2 == 0}};
  end

  // A chain of full adders takes the least energy, but a long one would set the clock.
  if (SUM_BITS > LONGEST_CHAIN) begin : fast
    assign sum = first + second;
  end else begin : chain
    for (column = 0; column < SUM_BITS; column = column + 1) begin : links
      localparam [0:0] INVERTED = column % 2 == 1;
      wire carry_in, sum_n, carry_out;
      if (column == 0) begin : head
        assign carry_in = 1'b0;
      end else begin : link
        assign carry_in = links[column-1].carry_out;
      end
      full_adder adder (
          .bits({carry_in, {first[column], second[column]} ^ {2{INVERTED}}}), .sum_n,
          .carry_n(carry_out));
      assign sum[column] = sum_n == INVERTED;
    end
  end
  /* verilator lint_on UNUSEDSIGNAL */
endmodule
