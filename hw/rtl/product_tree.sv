// The low SUM_BITS of the exact sum of LANES products, as one tree of full adders. Lane 0 is in the
// low bits of w and x. With W_BITS = 1 and w all ones, it adds the numbers in x.
//
// Each bit of w times each bit of x is a *term*, and the terms of one weight form a *column*. A
// *level* of full adders takes a column's bits in threes, the earliest first, and passes each sum
// to the same column and each carry to the next. When two bits are left in every column, an
// ordinary adder ends the sum. The full adders invert, so every second level holds inverted bits.
//
// A sign bit has a negative weight. Such a term is inverted, since -b = !b - 1, and all those 1s
// are subtracted as one constant (Baugh and Wooley). So nothing needs sign extension.
module product_tree #(
    parameter integer LANES = 8,
    parameter integer W_BITS = 8,
    parameter integer W_SIGNED = 1,
    parameter integer X_BITS = 8,
    parameter integer X_SIGNED = 0,
    parameter integer SUM_BITS = 19
) (
    // A short sum does not depend on the operands' high bits.
    /* verilator lint_off UNUSEDSIGNAL */
    input  wire [LANES*W_BITS-1:0] w,
    input  wire [LANES*X_BITS-1:0] x,
    /* verilator lint_on UNUSEDSIGNAL */
    output wire [    SUM_BITS-1:0] sum
);
  localparam integer LIST_BITS = 32 * SUM_BITS;  // of a list with an integer for each column

  localparam [SUM_BITS-1:0] ONE = 1;
  localparam [SUM_BITS-1:0] W_SIGN = W_SIGNED != 0 ? ONE << W_BITS - 1 : 0;
  localparam [SUM_BITS-1:0] X_SIGN = X_SIGNED != 0 ? ONE << X_BITS - 1 : 0;
  localparam [SUM_BITS-1:0] W_REST = (ONE << W_BITS) - ONE - W_SIGN;
  localparam [SUM_BITS-1:0] X_REST = (ONE << X_BITS) - ONE - X_SIGN;
  localparam [SUM_BITS-1:0] CONSTANT = -(SUM_BITS'(LANES) * (W_SIGN * X_REST + X_SIGN * W_REST));

  // The lowest bit of w that has a term in a column, and how many have one.
  function automatic integer first_row(input integer column);
    first_row = column < X_BITS ? 0 : column - X_BITS + 1;
  endfunction
  function automatic integer rows(input integer column);
    if (column > W_BITS + X_BITS - 2) rows = 0;
    else rows = (column < W_BITS ? column + 1 : W_BITS) - first_row(column);
  endfunction

  // A level's adders come in multiples of its *stride*, so that each takes bits whose lanes differ
  // by a multiple of it. The first levels thus stay within a lane, which keeps their wires short.
  function automatic integer stride(input integer level);
    integer i, height;
    begin
      stride = LANES;
      height = LANES * (W_BITS < X_BITS ? W_BITS : X_BITS);
      for (i = 0; i <= level; i = i + 1) begin
        while (stride > 1 && height < 4 * stride) stride = stride / 2;
        height = height - height / (3 * stride) * stride;
      end
    end
  endfunction
  function automatic integer first_level_with(input integer wanted_stride);
    begin
      first_level_with = 0;
      while (stride(first_level_with) > wanted_stride) first_level_with = first_level_with + 1;
    end
  endfunction

  // *Fixed* bits join each column at FIXED_LEVEL: the constant's bit, and a zero if the column
  // would otherwise end with an odd number of bits, which would make a carry ripple through.
  localparam integer FIXED_LEVEL = first_level_with(1);
  function automatic [LIST_BITS-1:0] count_fixed(input [SUM_BITS-1:0] constant);
    integer column, ones, bits, carries;
    begin
      carries = 0;
      for (column = 0; column < SUM_BITS; column = column + 1) begin
        ones = constant[column] ? 1 : 0;
        bits = LANES * rows(column) + carries + ones;
        count_fixed[32*column+:32] = bits < 2 ? 2 - bits + ones : bits % 2 + ones;
        carries = bits < 2 ? 0 : (bits - 1) / 2;
      end
    end
  endfunction
  localparam [LIST_BITS-1:0] FIXED = count_fixed(CONSTANT);

  // The heights of the columns before each level, and above those lists the number of levels.
  localparam integer MOST_LEVELS = 24;
  function automatic [MOST_LEVELS*LIST_BITS+31:0] plan(input [LIST_BITS-1:0] fixed);
    integer level, column, step, height, adders, carries;
    reg [LIST_BITS-1:0] heights;
    reg is_done;
    begin
      plan = 0;
      for (column = 0; column < SUM_BITS; column = column + 1)
        heights[32*column+:32] = LANES * rows(column);
      is_done = 1'b0;
      for (level = 0; !is_done; level = level + 1) begin
        if (level == FIXED_LEVEL) heights = heights + fixed;
        plan[level*LIST_BITS+:LIST_BITS] = heights;
        plan[MOST_LEVELS*LIST_BITS+:32] = level;
        is_done = level >= FIXED_LEVEL;
        step = stride(level);
        carries = 0;
        for (column = 0; column < SUM_BITS; column = column + 1) begin
          height = heights[32*column+:32];
          adders = height / (3 * step) * step;
          heights[32*column+:32] = height - 2 * adders + carries;
          carries = adders;
          if (adders > 0) is_done = 1'b0;
        end
      end
    end
  endfunction
  localparam [MOST_LEVELS*LIST_BITS+31:0] PLAN = plan(FIXED);
  localparam integer LEVELS = PLAN[MOST_LEVELS*LIST_BITS+:32];

  // The operands by bit, and within a bit by lane. The bits of x are in falling order, so that the
  // terms of a column are the AND of two slices.
  /* verilator lint_off UNUSEDSIGNAL */
  logic [LANES*W_BITS-1:0] w_by_bit;
  logic [LANES*X_BITS-1:0] x_by_bit;
  /* verilator lint_on UNUSEDSIGNAL */
  function automatic [LANES*W_BITS-1:0] sort_w(input [LANES*W_BITS-1:0] by_lane);
    integer i;
    for (i = 0; i < LANES * W_BITS; i = i + 1) sort_w[i] = by_lane[i%LANES*W_BITS+i/LANES];
  endfunction
  function automatic [LANES*X_BITS-1:0] sort_x(input [LANES*X_BITS-1:0] by_lane);
    integer i;
    for (i = 0; i < LANES * X_BITS; i = i + 1) sort_x[i] = by_lane[i%LANES*X_BITS+X_BITS-1-i/LANES];
  endfunction
  assign w_by_bit = sort_w(w);
  assign x_by_bit = sort_x(x);
  localparam [LANES*W_BITS-1:0] W_SIGNS = ~({LANES * W_BITS{1'b1}} >> LANES * W_SIGNED);
  localparam [LANES*X_BITS-1:0] X_SIGNS = ~({LANES * X_BITS{1'b1}} << LANES * X_SIGNED);

  wire [SUM_BITS-1:0] first, second;
  genvar level, column;
  for (level = 0; level <= LEVELS; level = level + 1) begin : levels
    localparam [LIST_BITS-1:0] HEIGHTS = PLAN[level*LIST_BITS+:LIST_BITS];
    localparam [LIST_BITS+31:0] EARLIER = {PLAN[(level>0?level-1:0)*LIST_BITS+:LIST_BITS], 32'd0};
    localparam integer STRIDE = stride(level > 0 ? level - 1 : 0);
    localparam [0:0] INVERTED = level % 2 == 0;
    for (column = 0; column < SUM_BITS; column = column + 1) begin : columns
      localparam integer HEIGHT = HEIGHTS[32*column+:32];
      localparam integer FIXED_BITS = level == FIXED_LEVEL ? FIXED[32*column+:32] : 0;
      if (HEIGHT > 0) begin : filled
        wire [HEIGHT-1:0] bits;  // the earliest are lowest
        if (FIXED_BITS > 0) begin : fixed
          assign bits[FIXED_BITS-1:0] = FIXED_BITS'(CONSTANT[column]) ^ {FIXED_BITS{INVERTED}};
        end
        if (level == 0 && HEIGHT > FIXED_BITS) begin : terms
          localparam integer COUNT = HEIGHT - FIXED_BITS;
          localparam integer W_AT = LANES * first_row(column);
          localparam integer X_AT = LANES * (X_BITS - 1 - column) + W_AT;
          localparam [COUNT-1:0] POSITIVE = W_SIGNS[W_AT+:COUNT] ~^ X_SIGNS[X_AT+:COUNT];
          assign bits[FIXED_BITS+:COUNT] = w_by_bit[W_AT+:COUNT] & x_by_bit[X_AT+:COUNT] ^ POSITIVE;
        end
        // What the level before makes of this column, and of the one below.
        localparam integer ABOVE = level > 0 ? EARLIER[32*column+32+:32] : 0;
        localparam integer SUMS = ABOVE / (3 * STRIDE) * STRIDE;
        localparam integer KEPT = ABOVE - 3 * SUMS;
        localparam integer CARRIES = level > 0 ? HEIGHT - FIXED_BITS - KEPT - SUMS : 0;
        if (KEPT > 0) begin : kept
          assign bits[FIXED_BITS+:KEPT] = ~levels[level-1].columns[column].filled.bits[3*SUMS+:KEPT];
        end
        if (CARRIES > 0) begin : carried
          assign bits[FIXED_BITS+KEPT+:CARRIES] = levels[level].columns[column-1].filled.added.carries;
        end
        if (SUMS > 0) begin : added
          wire [3*SUMS-1:0] taken = levels[level-1].columns[column].filled.bits[3*SUMS-1:0];
          /* verilator lint_off UNUSEDSIGNAL */
          wire [SUMS-1:0] carries;  // The top column's are dropped.
          /* verilator lint_on UNUSEDSIGNAL */
          full_adder #(.WIDTH(SUMS)) adders (
              .a(taken[0+:SUMS]), .b(taken[SUMS+:SUMS]), .c(taken[2*SUMS+:SUMS]),
              .sum_n(bits[HEIGHT-1-:SUMS]), .carry_n(carries));
        end
        if (level == LEVELS) begin : last
          assign {first[column], second[column]} = bits ^ {2{INVERTED}};
        end
      end
    end
  end
  assign sum = first + second;
endmodule
