// Feeds a stream to one unit, and compares each result and overflow count. The testbench holds
// the files: `mac` is the line of `operands` that is wanted, and `dot` that of the expected values.
module stream_checker #(
    parameter integer UNIT = 0  // for the messages
) (
    input wire clk,
    input wire [31:0] first_mac,
    input wire [31:0] first_dot,
    input wire [31:0] dots,
    input wire [31:0] stress_seed,  // 0 for none; else idle cycles, a slow reader and resets

    output logic [31:0] mac,
    input  wire  [24:0] operands,
    output logic [31:0] dot,
    input  wire  [31:0] expected,
    input  wire  [31:0] expected_overflows,

    output logic        rst,
    output wire         in_valid,
    input  wire         in_ready,
    output wire         in_last,
    output wire  [11:0] w,
    output wire  [11:0] x,
    input  wire         out_valid,
    output wire         out_ready,
    input  wire  [31:0] result,
    input  wire         overflow,

    output logic finished,
    output wire  passed
);
  localparam integer PATIENCE = 1000;  // cycles without a handshake before the unit counts as hung
  localparam integer MESSAGES = 5;

  logic started = 1'b0;
  logic [31:0] random;
  logic [31:0] dots_sent, overflows, silence, dot_cycles, reset_countdown;
  logic [31:0] cycles = 0, mismatches = 0, total_overflows = 0, resets = 0;
  // Where each dot product in the unit began, to start again from the oldest after a reset.
  logic [31:0] starts[0:7];
  wire [31:0] dots_checked = dot - first_dot;

  initial begin
    rst = 1'b1;
    finished = 1'b0;
  end

  // The same sequence in every simulator, unlike $random.
  function automatic [31:0] xorshift(input [31:0] state);
    xorshift = state ^ (state << 13);
    xorshift = xorshift ^ (xorshift >> 17);
    xorshift = xorshift ^ (xorshift << 5);
  endfunction

  wire stress = stress_seed != 0;
  assign in_valid = !rst && dots_sent < dots && !(stress && random[1:0] == 0);
  assign out_ready = !(stress && random[2]);
  // Under stress an idle cycle carries random bits, which the unit must ignore.
  assign {in_last, w, x} = in_valid ? operands : stress && started ? random[31:7] : '0;
  assign passed = finished && mismatches == 0 && dots_checked == dots;

  wire sends = in_valid && in_ready;
  wire receives = out_valid && out_ready;
  // A line that a file lacks reads as X, which must not match an X from the unit.
  wire agrees = (result == expected && overflows == expected_overflows) === 1'b1;
  wire [2:0] next_slot = dots_sent[2:0] + 3'd1;

  always @(posedge clk) begin
    random <= xorshift(started ? random : stress_seed);
    if (!started) begin
      started <= 1'b1;
      mac <= first_mac;
      dot <= first_dot;
      dots_sent <= 0;
      starts[0] <= first_mac;
    end else if (rst) begin
      rst <= 1'b0;
      mac <= starts[dots_checked[2:0]];
      dots_sent <= dots_checked;
      {overflows, silence, dot_cycles, reset_countdown} <= '0;
    end else if (!finished) begin
      cycles <= cycles + 1;
      dot_cycles <= dot_cycles + 1;
      silence <= (sends || receives) === 1'b1 ? 0 : silence + 1;
      // A pulse on the edge that hands over a result belongs to the next dot product.
      overflows <= (receives ? 0 : overflows) + {31'b0, overflow};
      if (reset_countdown != 0) reset_countdown <= reset_countdown - 1;
      if (reset_countdown == 1) begin
        rst <= 1'b1;
        resets <= resets + 1;
      end

      if (sends) begin
        mac <= mac + 1;
        if (in_last) begin
          dots_sent <= dots_sent + 1;
          starts[next_slot] <= mac + 1;
        end
      end

      if (receives) begin
        if (!agrees) begin
          mismatches <= mismatches + 1;
          if (mismatches < MESSAGES)
            $display("MISMATCH unit=%0d dot=%0d result=%h expected=%h overflows=%0d counted=%0d",
                     UNIT, dot, result, expected, overflows, expected_overflows);
        end
        dot <= dot + 1;
        dot_cycles <= 0;
        total_overflows <= total_overflows + overflows;
        // Only a result sets the next reset, so the run always ends. It may fall on any cycle of
        // the next dot product, the flush included.
        if (stress && random[4:3] == 0) reset_countdown <= 1 + (random >> 5) % (dot_cycles + 2);
      end

      if (dots_checked == dots || silence == PATIENCE) begin
        finished <= 1'b1;
        rst <= 1'b0;
        $display("DONE unit=%0d dots=%0d mismatches=%0d overflows=%0d cycles=%0d resets=%0d",
                 UNIT, dots_checked, mismatches, total_overflows, cycles, resets);
      end
    end
  end
endmodule
