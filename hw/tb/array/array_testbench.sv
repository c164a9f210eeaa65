// Replays array streams on dot_array, checks its outputs in every cycle, and ends with PASS or with
// $fatal. With the define DELIVERED it tests a design's recommended_array. docs/guides/hardware.md
// has the commands.
//
//   +dir=FOLDER    of the .hex files (default .)
//   +steps=N       the lines of control.hex (default STEPS)
//   +low_reads=N +low_writes=N +high_reads=N +high_writes=N    the accesses, to check them too
//   +stress=SEED   adds idle cycles, noise on unused inputs, and resets
//   +wave          writes wave.vcd
module array_testbench #(
    parameter integer STEPS = 1024,  // these three are no fewer than the manifest's totals
    parameter integer LOADS = 1024,
    parameter integer RESULTS = 1024,
    // Those of dot_array.
    parameter integer LANES = 8,
    parameter integer COLUMNS = 1,
    parameter integer ROWS = 1,
    parameter [63:0] PARTIAL_SUMS = "register",
    parameter integer STRIPE = 1,
    parameter [63:0] STORE = "plain",
    parameter integer EXP_BITS = 0,
    parameter integer W_BITS = 8,
    parameter integer W_SIGNED = 1,
    parameter integer X_BITS = 8,
    parameter integer X_SIGNED = 0,
    parameter integer X_MIXED = 0,
    parameter integer NARROW_BITS = 16,
    parameter integer WIDE_BITS = 32,
    parameter integer FRACTION_BITS = 13,
    parameter integer SUM_FRACTION_BITS = FRACTION_BITS < 23 ? FRACTION_BITS : 23,
    parameter integer START = 0
);
  localparam integer UNITS = ROWS * COLUMNS;
  localparam integer W_PORT = COLUMNS * LANES * W_BITS;
  localparam integer X_PORT = ROWS * LANES * (X_BITS + X_MIXED);
  localparam integer START_PORT = START == 0 ? 1 : UNITS * (STORE == "block" ? 32 : WIDE_BITS);
  localparam integer RESULT_BITS = EXP_BITS == 0 ? WIDE_BITS : 32;
  localparam integer RESULT_PORT = UNITS * RESULT_BITS;
  localparam integer ADDRESS_BITS = STRIPE > 1 ? $clog2(STRIPE) : 1;
  localparam integer LOW_BITS = STORE == "counter" || STORE == "mgs" ? NARROW_BITS : WIDE_BITS;
  localparam integer HIGH_BITS = STORE == "mgs" ? WIDE_BITS : WIDE_BITS - LOW_BITS;
  localparam STATIONARY = PARTIAL_SUMS != "register";
  localparam LOW_SRAM = PARTIAL_SUMS == "sram";
  localparam HIGH_SRAM = LOW_SRAM && HIGH_BITS > 0;
  // The edges from the one that takes a step to the one on which its outputs can be taken.
  localparam integer OVERFLOW_DELAY = 2, RESULT_DELAY = STORE == "kulisch" ? 3 : 2;
  localparam integer FIRST = 0, LAST = 1, LOAD = 2, ADDRESS = 4, ON = 20;  // in control.hex
  localparam integer MESSAGES = 5, STRESS_RESETS = 4, LONGEST_TRY = 300;

  // Public, or Verilator may move them to the stack, which overflows.
  logic [ON+COLUMNS+ROWS-1:0] control_lines[0:STEPS-1]  /* verilator public_flat_rd */;
  logic [X_PORT-1:0] activation_lines[0:STEPS-1]  /* verilator public_flat_rd */;
  logic [UNITS-1:0] overflow_lines[0:STEPS-1]  /* verilator public_flat_rd */;
  logic [W_PORT-1:0] weight_lines[0:LOADS-1]  /* verilator public_flat_rd */;
  logic [RESULT_PORT-1:0] expected_lines[0:RESULTS-1]  /* verilator public_flat_rd */;
  logic [START_PORT-1:0] start_lines[0:(START != 0 ? RESULTS : 1)-1]  /* verilator public_flat_rd */;
  integer steps;
  logic [31:0] stress_seed;
  wire stress = stress_seed != 0;
  string dir;

  initial begin
    if (!$value$plusargs("dir=%s", dir)) dir = ".";
    if (!$value$plusargs("steps=%d", steps)) steps = STEPS;
    if (!$value$plusargs("stress=%d", stress_seed)) stress_seed = 0;
    if (steps < 1 || steps > STEPS) $fatal(1, "FAIL: +steps must be from 1 to STEPS");
    $readmemh({dir, "/control.hex"}, control_lines);
    $readmemh({dir, "/activations.hex"}, activation_lines);
    $readmemh({dir, "/overflows.hex"}, overflow_lines);
    $readmemh({dir, "/weights.hex"}, weight_lines);
    $readmemh({dir, "/expected.hex"}, expected_lines);
    if (START != 0) $readmemh({dir, "/starts.hex"}, start_lines);
    if ($test$plusargs("wave")) begin
      $dumpfile("wave.vcd");
      $dumpvars(0, array_testbench);
    end
  end

  logic clk = 1'b0;
  initial forever #1 clk = !clk;

  // The first reset also loads zeros as the weights.
  logic rst = 1'b1, in_valid = 1'b0, in_first = 1'b0, in_last = 1'b0;
  logic [ADDRESS_BITS-1:0] in_address = 0;
  logic [ROWS-1:0] in_rows = 0;
  logic [COLUMNS-1:0] in_columns = 0, w_load = {COLUMNS{1'b1}};
  logic [W_PORT-1:0] w = 0;
  logic [X_PORT-1:0] x = 0;
  logic [START_PORT-1:0] start = 0;
  wire [RESULT_PORT-1:0] result;
  wire [UNITS-1:0] out_valid, overflow, low_read, low_write, high_read, high_write;
  /* verilator lint_off UNUSEDSIGNAL */
  wire [(LOW_SRAM ? UNITS * ADDRESS_BITS : 1)-1:0] low_read_address, low_write_address;
  wire [(LOW_SRAM ? UNITS * LOW_BITS : 1)-1:0] low_read_data, low_write_data;
  wire [(HIGH_SRAM ? UNITS * ADDRESS_BITS : 1)-1:0] high_read_address, high_write_address;
  wire [(HIGH_SRAM ? UNITS * HIGH_BITS : 1)-1:0] high_read_data, high_write_data;
  /* verilator lint_on UNUSEDSIGNAL */

`ifdef DELIVERED
  recommended_array dut (.*);
  // The tools would pad or cut a port of another width.
  initial
    if ($bits(dut.w) != W_PORT || $bits(dut.x) != X_PORT || $bits(dut.result) != RESULT_PORT)
      $fatal(1, "error: the ports w, x and result have %0d, %0d and %0d bits, not %0d, %0d and %0d",
             $bits(dut.w), $bits(dut.x), $bits(dut.result), W_PORT, X_PORT, RESULT_PORT);
`else
  dot_array #(
      .LANES(LANES), .COLUMNS(COLUMNS), .ROWS(ROWS), .PARTIAL_SUMS(PARTIAL_SUMS), .STRIPE(STRIPE),
      .STORE(STORE), .EXP_BITS(EXP_BITS), .W_BITS(W_BITS), .W_SIGNED(W_SIGNED), .X_BITS(X_BITS),
      .X_SIGNED(X_SIGNED), .X_MIXED(X_MIXED), .NARROW_BITS(NARROW_BITS), .WIDE_BITS(WIDE_BITS),
      .FRACTION_BITS(FRACTION_BITS), .SUM_FRACTION_BITS(SUM_FRACTION_BITS), .START(START)
  ) dut (.*);
`endif

  logic [31:0] random = 0;
  genvar i;
  for (i = 0; i < UNITS && LOW_SRAM; i = i + 1) begin : srams
    localparam integer AT = i * ADDRESS_BITS;
    sram_model #(.ADDRESS_BITS(ADDRESS_BITS), .WIDTH(LOW_BITS)) low (
        .read(low_read[i]), .read_address(low_read_address[AT+:ADDRESS_BITS]),
        .read_data(low_read_data[i*LOW_BITS+:LOW_BITS]), .write(low_write[i]),
        .write_address(low_write_address[AT+:ADDRESS_BITS]),
        .write_data(low_write_data[i*LOW_BITS+:LOW_BITS]), .*);
    if (HIGH_SRAM) begin : split
      sram_model #(.ADDRESS_BITS(ADDRESS_BITS), .WIDTH(HIGH_BITS)) high (
          .read(high_read[i]), .read_address(high_read_address[AT+:ADDRESS_BITS]),
          .read_data(high_read_data[i*HIGH_BITS+:HIGH_BITS]), .write(high_write[i]),
          .write_address(high_write_address[AT+:ADDRESS_BITS]),
          .write_data(high_write_data[i*HIGH_BITS+:HIGH_BITS]), .*);
    end
  end
  if (!LOW_SRAM) begin : no_low_sram
    assign low_read_data = 1'b0;
  end
  if (!HIGH_SRAM) begin : no_high_sram
    assign high_read_data = 1'b0;
  end

  // The same sequence in every simulator, unlike $random.
  function automatic [31:0] xorshift(input [31:0] state);
    xorshift = state ^ (state << 13);
    xorshift = xorshift ^ (xorshift >> 17);
    xorshift = xorshift ^ (xorshift << 5);
  endfunction

  function automatic integer ones(input [UNITS-1:0] bits);
    integer at;
    ones = 0;
    if (bits !== 0) for (at = 0; at < UNITS; at = at + 1) ones = ones + 32'(bits[at]);
  endfunction

  function automatic [UNITS-1:0] units_of(input [ROWS+COLUMNS-1:0] on);
    integer row;
    for (row = 0; row < ROWS; row = row + 1)
      units_of[row*COLUMNS+:COLUMNS] = on[COLUMNS+row] ? on[COLUMNS-1:0] : '0;
  endfunction

  // The rest is a program, which runs once in each cycle and drives the ports after the edge.
  /* verilator lint_off BLKSEQ */
  localparam integer IDLE = -1, CLEARING = -2;
  integer offered[0:RESULT_DELAY];  // the step of this cycle and those before it, or one of those
  integer next_step, next_load, next_start, next_result, clearing_steps, cycles_to_reset, tail;
  integer overflows, low_reads, low_writes, high_reads, high_writes;
  integer mismatches = 0, cycles = 0, resets = 0;
  logic measuring = 1'b0;  // from the first step to the last result; `cycles` counts these
  logic has_weights;  // those of the next step are in the array
  logic [COLUMNS-1:0] loaded_columns = 0;

  task automatic mismatch(input integer step, input integer unit, input string port,
                          input [RESULT_BITS-1:0] found, input [RESULT_BITS-1:0] wanted);
    if (mismatches < MESSAGES)
      $display("MISMATCH step=%0d unit=%0d port=%s found=%h expected=%h", step, unit, port, found,
               wanted);
    mismatches = mismatches + 1;
  endtask

  // A line that a file lacks reads as X, which must not match an X from the array.
  task automatic compare_bits(input integer step, input string port, input [UNITS-1:0] found,
                              input [UNITS-1:0] wanted);
    integer unit;
    if ((found == wanted) !== 1'b1)
      for (unit = 0; unit < UNITS; unit = unit + 1)
        if ((found[unit] == wanted[unit]) !== 1'b1)
          mismatch(step, unit, port, RESULT_BITS'(found[unit]), RESULT_BITS'(wanted[unit]));
  endtask

  task automatic check_outputs;
    integer step, unit;
    logic [UNITS-1:0] finishing;
    logic [RESULT_PORT-1:0] wanted;
    step = offered[OVERFLOW_DELAY];
    if (step != CLEARING) begin
      compare_bits(step, "overflow", overflow, step == IDLE ? '0 : overflow_lines[step]);
      overflows = overflows + ones(overflow);
    end

    step = offered[RESULT_DELAY];
    finishing = 0;
    wanted = 0;
    if (step >= 0 && control_lines[step][LAST] !== 1'b0) begin
      finishing = units_of(control_lines[step][ON+:ROWS+COLUMNS]);
      wanted = expected_lines[next_result];
      next_result = next_result + 1;
    end
    if (step != CLEARING) begin
      compare_bits(step, "out_valid", out_valid, finishing);
      if ((result == wanted) !== 1'b1)
        for (unit = 0; unit < RESULT_PORT; unit = unit + RESULT_BITS)
          if ((result[unit+:RESULT_BITS] == wanted[unit+:RESULT_BITS]) !== 1'b1)
            mismatch(step, unit / RESULT_BITS, "result", result[unit+:RESULT_BITS],
                     wanted[unit+:RESULT_BITS]);
    end

    if (offered[0] != CLEARING) low_reads = low_reads + ones(low_read);
    if (offered[1] != CLEARING) low_writes = low_writes + ones(low_write);
    if (offered[1] != CLEARING) high_reads = high_reads + ones(high_read);
    if (offered[2] != CLEARING) high_writes = high_writes + ones(high_write);
  endtask

  // After a reset the stream starts again, so only the last try is counted.
  task automatic start_again;
    integer age;
    for (age = 0; age <= RESULT_DELAY; age = age + 1) offered[age] = IDLE;
    {next_step, next_load, next_start, next_result, tail} = '0;
    {overflows, low_reads, low_writes, high_reads, high_writes} = '0;
    has_weights = !STATIONARY;
    clearing_steps = stress && HIGH_SRAM ? 2 * STRIPE : 0;
    cycles_to_reset = 0;
    if (stress && resets < STRESS_RESETS)
      cycles_to_reset = 1 + (random >> 4) % (steps < LONGEST_TRY ? steps + 2 : LONGEST_TRY);
  endtask

  task automatic offer_step;
    integer age;
    /* verilator lint_off UNUSEDSIGNAL */
    logic [ON+COLUMNS+ROWS-1:0] control;
    /* verilator lint_on UNUSEDSIGNAL */
    for (age = RESULT_DELAY; age > 0; age = age - 1) offered[age] = offered[age-1];
    offered[0] = IDLE;
    {in_valid, w_load} <= 0;
    if (stress) begin
      {in_first, in_last, in_address} <= random[31-:2+ADDRESS_BITS];
      {in_rows, in_columns} <= (ROWS + COLUMNS)'({(ROWS + COLUMNS + 31) / 32{random}});
      w <= W_PORT'({(W_PORT + 31) / 32{random}});
      x <= X_PORT'({(X_PORT + 31) / 32{~random}});
      start <= START_PORT'({(START_PORT + 31) / 32{random}});
    end

    if (clearing_steps > 0) begin
      // A sum of two steps leaves its high word zero, whatever was there.
      clearing_steps = clearing_steps - 1;
      offered[0] = CLEARING;
      {in_valid, in_rows, in_columns} <= {1 + ROWS + COLUMNS{1'b1}};
      {in_first, in_last} <= clearing_steps >= STRIPE ? 2'b10 : 2'b01;
      in_address <= ADDRESS_BITS'(clearing_steps % STRIPE);
    end else if (next_step < steps && has_weights && !(stress && random[1:0] == 0)) begin
      control = control_lines[next_step];
      offered[0] = next_step;
      {in_valid, in_first, in_last} <= {1'b1, control[FIRST], control[LAST]};
      {in_rows, in_columns} <= control[ON+:ROWS+COLUMNS];
      in_address <= control[ADDRESS+:ADDRESS_BITS];
      x <= activation_lines[next_step];
      if (START != 0 && control[FIRST]) begin
        start <= start_lines[next_start];
        next_start = next_start + 1;
      end
      if (!STATIONARY) begin
        if (control[LOAD]) next_load = next_load + 1;
        w <= weight_lines[next_load-1];
      end
      next_step = next_step + 1;
      if (STATIONARY && next_step < steps) has_weights = control_lines[next_step][LOAD] !== 1'b1;
    end

    // Stationary weights are loaded together with the step before their first. A column that is
    // switched off takes its zeros once, so that its tree stays still.
    if (!has_weights && !(stress && random[3:2] == 0)) begin
      w <= weight_lines[next_load];
      w_load <= control_lines[next_step][ON+:COLUMNS] | loaded_columns;
      loaded_columns = control_lines[next_step][ON+:COLUMNS];
      next_load = next_load + 1;
      has_weights = 1'b1;
    end
  endtask

  task automatic finish;
    integer wanted;
    logic passed;
    $display("DONE steps=%0d results=%0d mismatches=%0d overflows=%0d cycles=%0d resets=%0d",
             next_step, next_result, mismatches, overflows, cycles, resets);
    $display("ACCESSES low_reads=%0d low_writes=%0d high_reads=%0d high_writes=%0d", low_reads,
             low_writes, high_reads, high_writes);
    passed = mismatches == 0 && next_result > 0;
    if ($value$plusargs("low_reads=%d", wanted)) passed = passed && low_reads === wanted;
    if ($value$plusargs("low_writes=%d", wanted)) passed = passed && low_writes === wanted;
    if ($value$plusargs("high_reads=%d", wanted)) passed = passed && high_reads === wanted;
    if ($value$plusargs("high_writes=%d", wanted)) passed = passed && high_writes === wanted;
    if (passed) $display("PASS");
    else $fatal(1, "FAIL");
    $finish;
  endtask

  always @(posedge clk) begin
    random <= xorshift(random != 0 ? random : stress_seed);
    if (rst) start_again();
    else check_outputs();
    if (measuring) cycles = cycles + 1;
    if (next_step == steps) tail = tail + 1;
    if (tail > RESULT_DELAY && cycles_to_reset == 0) finish();
    offer_step();
    measuring <= next_step > 0;
    rst <= cycles_to_reset == 1 && clearing_steps == 0;
    if (cycles_to_reset > 0 && clearing_steps == 0) begin
      if (cycles_to_reset == 1) resets = resets + 1;
      cycles_to_reset = cycles_to_reset - 1;
    end
  end
  /* verilator lint_on BLKSEQ */
endmodule
