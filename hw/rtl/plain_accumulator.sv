// One wide register, which takes every product. Like all accumulators, it adds addend + carry on
// each edge where `step` is high, and starts from zero if `first` is high too.
module plain_accumulator #(
    parameter integer ADDEND_BITS = 16,
    parameter integer WIDE_BITS = 32
) (
    input  wire clk,
    input  wire step,
    input  wire first,
    /* verilator lint_off UNUSEDSIGNAL */
    input  wire signed [ADDEND_BITS-1:0] addend,  // a narrower register drops its top bits
    /* verilator lint_on UNUSEDSIGNAL */
    input  wire carry,
    output wire [WIDE_BITS-1:0] result
);
  wire [WIDE_BITS-1:0] so_far = first ? '0 : result;
  wire signed [WIDE_BITS-1:0] extended = WIDE_BITS'(addend);
  gated_register #(.WIDTH(WIDE_BITS)) wide_register (
      .clk, .enable(step), .d(so_far + extended + WIDE_BITS'(carry)), .q(result));
endmodule
