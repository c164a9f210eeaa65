// Replays one exported stream on the units of its format, and ends with PASS or with $fatal.
// docs/guides/hardware.md has the commands.
//
//   +dir=FOLDER                          of the .hex files (default .)
//   +first_mac=N +first_dot=N +dots=N    the stream, as in manifest.json (default all lines)
//   +stress=SEED                         adds idle cycles, a slow reader and resets
//   +wave                                writes wave.vcd
module testbench #(
    parameter integer MACS = 1024,  // no fewer than the lines of operands.hex
    parameter integer DOTS = 1024,  // no fewer than the lines of expected.hex
    parameter integer EXP_BITS = 0,  // 0 for integers, 4 for E4M3, 5 for E5M2
    parameter integer W_BITS = 8,
    parameter integer W_SIGNED = 1,
    parameter integer X_BITS = 8,
    parameter integer X_SIGNED = 0,
    parameter integer NARROW_BITS = 16,
    // Without NAMES, the units are chosen by mac_unit's numbers.
    parameter integer FIRST_UNIT = EXP_BITS == 0 ? 0 : 3,
    parameter integer LAST_UNIT = EXP_BITS == 0 ? 2 : 6,
    parameter [8191:0] NAMES = "",  // with commas between them; messages count them from 0
    parameter integer WIDE_BITS = 0,
    parameter integer X_MIXED = 0,
    parameter integer OPERAND_REGISTERS = 0,
    parameter integer PIPELINED = 0,
    // 1 takes the operands from a design's ports.hex, which has them in its ports' own form.
    parameter integer READS_PORTS = 0
);
  localparam integer MOST_CHARACTERS = 1024;

  function automatic integer count_commas(input [8191:0] text);
    integer at;
    count_commas = 0;
    for (at = 0; at < MOST_CHARACTERS; at = at + 1)
      if (text[8*at+:8] == ",") count_commas = count_commas + 1;
  endfunction

  function automatic [255:0] name_at(input [8191:0] text, input integer index);
    integer at, commas;
    name_at = 0;
    commas = 0;
    for (at = MOST_CHARACTERS - 1; at >= 0; at = at - 1)
      if (text[8*at+:8] == ",") commas = commas + 1;
      else if (commas == index) name_at = {name_at[247:0], text[8*at+:8]};
  endfunction

  // A unit's four flags say whether it gives the conventional MAC's results rather than those of
  // the stream's policy, whether it reports overflows, and whether w and x are in sign-magnitude.
  // Generated from hw/units.toml by tools/dev/generate_units.py.
  function automatic [3:0] flags_of(input [255:0] name);
    case (name)
      "int_mac", "int_mac_skip", "fp8_mac", "fp8_mac_skip", "fp8_staged_mac", "fp8_staged_mac_skip":
      flags_of = 4'b1000;
      "int_mac_sm", "int_mac_skip_sm": flags_of = 4'b1010;
      "int_mac_smx", "int_mac_skip_smx": flags_of = 4'b1011;
      "int_dmac", "int_dmac_skip", "int_counter", "int_counter_skip", "int_clip", "int_clip_skip",
      "int_wrap", "int_wrap_skip", "fp8_dmac", "fp8_dmac_skip": flags_of = 4'b0100;
      "int_dmac_sm", "int_dmac_skip_sm", "int_counter_sm", "int_counter_skip_sm", "int_clip_sm",
      "int_clip_skip_sm", "int_wrap_sm", "int_wrap_skip_sm": flags_of = 4'b0110;
      "int_dmac_smx", "int_dmac_skip_smx", "int_counter_smx", "int_counter_skip_smx",
      "int_clip_smx", "int_clip_skip_smx", "int_wrap_smx", "int_wrap_skip_smx": flags_of = 4'b0111;
      "fp8_fixed_mac", "fp8_fixed_mac_skip", "fp8_counter", "fp8_counter_skip": flags_of = 4'b0000;
      default: flags_of = 4'b0100;
    endcase
  endfunction

  function automatic [255:0] numbered(input integer unit);
    numbered = unit == 0 ? "int_mac" : unit == 1 ? "int_mac_skip" : unit == 2 ? "int_dmac" :
      unit == 3 ? "fp8_mac" : unit == 4 ? "fp8_fixed_mac" : unit == 5 ? "fp8_dmac" :
      "fp8_dmac_skip";
  endfunction
  // End of what is generated.

  // The files hold two's complement. A chip would store such operands in this form already.
  function automatic [11:0] sign_magnitude(input [11:0] value, input integer bits);
    sign_magnitude = value[11] ? -value | 12'b1 << bits - 1 : value;
  endfunction

  localparam integer FIRST = NAMES != 0 ? 0 : FIRST_UNIT;
  localparam integer LAST = NAMES != 0 ? count_commas(NAMES) : LAST_UNIT;

  // Public, or Verilator moves one that the chosen units never read to the stack, which overflows.
  logic [24:0] operand_lines[0:MACS-1]  /* verilator public_flat_rd */;
  logic [31:0] expected_lines[0:DOTS-1]  /* verilator public_flat_rd */;
  logic [31:0] expected_mac_lines[0:DOTS-1]  /* verilator public_flat_rd */;
  logic [31:0] overflow_lines[0:DOTS-1]  /* verilator public_flat_rd */;
  logic [31:0] first_mac, first_dot, dots, stress_seed;
  string dir;

  initial begin
    if (!$value$plusargs("dir=%s", dir)) dir = ".";
    if (!$value$plusargs("first_mac=%d", first_mac)) first_mac = 0;
    if (!$value$plusargs("first_dot=%d", first_dot)) first_dot = 0;
    if (!$value$plusargs("dots=%d", dots)) dots = DOTS - first_dot;
    if (!$value$plusargs("stress=%d", stress_seed)) stress_seed = 0;
    if (dots == 0) $fatal(1, "FAIL: there are no dot products to check");
    if (READS_PORTS != 0) $readmemh({dir, "/ports.hex"}, operand_lines);
    else $readmemh({dir, "/operands.hex"}, operand_lines);
    $readmemh({dir, "/expected.hex"}, expected_lines);
    $readmemh({dir, "/expected_mac.hex"}, expected_mac_lines);
    $readmemh({dir, "/overflows.hex"}, overflow_lines);
    if ($test$plusargs("wave")) begin
      $dumpfile("wave.vcd");
      $dumpvars(0, testbench);
    end
  end

  logic clk = 1'b0;
  initial forever #1 clk = !clk;

  wire [LAST:FIRST] finished, passed;
  genvar i;
  for (i = FIRST; i <= LAST; i = i + 1) begin : units
    localparam [255:0] NAME = name_at(NAMES, i);
    localparam [3:0] FLAGS = flags_of(NAMES != 0 ? NAME : numbered(i));
    localparam CONVENTIONAL = FLAGS[3], HAS_OVERFLOWS = FLAGS[2];
    localparam W_ENCODED = FLAGS[1] && READS_PORTS == 0, X_ENCODED = FLAGS[0] && READS_PORTS == 0;
    localparam integer X_PORT_BITS = X_BITS + X_MIXED;

    wire rst, in_valid, in_ready, in_last, out_valid, out_ready, overflow;
    wire [31:0] result, dot, mac;
    // The files' fields are wider than the operands.
    /* verilator lint_off UNUSEDSIGNAL */
    wire [11:0] w, x;
    wire [11:0] w_code = W_ENCODED ? sign_magnitude(w, W_BITS) : w;
    wire [11:0] x_code = X_ENCODED ? sign_magnitude(x, X_PORT_BITS) : x;
    /* verilator lint_on UNUSEDSIGNAL */
    // Past the end of the file every line ends a dot product, so that the run ends too.
    wire [24:0] line = mac < MACS ? operand_lines[mac] : 25'h1000000;
    wire [24:0] operands = {line[24] !== 1'b0, line[23:0]};
    wire [31:0] expected = dot >= DOTS ? 'x : CONVENTIONAL ? expected_mac_lines[dot]
                                                           : expected_lines[dot];
    wire [31:0] expected_overflows = HAS_OVERFLOWS ? overflow_lines[dot] : '0;
    stream_checker #(.UNIT(i)) check (.finished(finished[i]), .passed(passed[i]), .*);

`ifdef DELIVERED  // the top module of a design, whose result has a width of its own
    recommended_mac dut (.w(w_code[W_BITS-1:0]), .x(x_code[X_PORT_BITS-1:0]), .result(), .*);
    assign result = 32'($signed(dut.result));
    initial $display("PORTS w=%0d x=%0d result=%0d", $bits(dut.w), $bits(dut.x), $bits(dut.result));
`else
    mac_unit
`ifndef NETLIST
    #(
`ifndef NUMBERED_RTL  // a copy of the RTL of version 0.1, which has only the numbers
        .NAME(NAME), .WIDE_BITS(WIDE_BITS), .X_MIXED(X_MIXED),
        .OPERAND_REGISTERS(OPERAND_REGISTERS), .PIPELINED(PIPELINED),
`endif
        .UNIT(i), .EXP_BITS(EXP_BITS), .W_BITS(W_BITS), .W_SIGNED(W_SIGNED), .X_BITS(X_BITS),
        .X_SIGNED(X_SIGNED), .NARROW_BITS(NARROW_BITS)
    )
`endif
    dut (.w(w_code[W_BITS-1:0]), .x(x_code[X_PORT_BITS-1:0]), .*);
`endif
  end

  always @(posedge clk) begin
    if (&finished) begin
      if (&passed) $display("PASS");
      else $fatal(1, "FAIL");
      $finish;
    end
  end
endmodule
