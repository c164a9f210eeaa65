// Any of the units, by name: the top for the testbench and for synthesis. docs/reference/rtl.md
// describes the names, and the ports, which are the same for all.
// A design folder leaves out the units that it does not use, and some parameters are for those.
/* verilator lint_off UNUSEDPARAM */
module mac_unit #(
    parameter integer UNIT = 2,  // chooses by number if NAME is empty; see FULL_NAME below
    parameter integer EXP_BITS = 4,  // only for FP8
    parameter integer W_BITS = 8,
    parameter integer W_SIGNED = 1,
    parameter integer X_BITS = 8,
    parameter integer X_SIGNED = 0,
    parameter integer NARROW_BITS = 16,
    parameter [255:0] NAME = "",  // a design, then optionally _skip, then _sm or _smx
    parameter integer WIDE_BITS = 0,  // 0 for 32, or for 64 in E5M2
    parameter integer X_MIXED = 0,  // 1 gives an unsigned x one more bit, for a sign
    parameter integer OPERAND_REGISTERS = 0,
    parameter integer PIPELINED = 0,  // 1 adds the stages that FP8 units need for a fast clock
    parameter integer RESULT_BITS = 32  // an integer unit needs only its register's width
) (
    input  wire clk,
    input  wire rst,
    input  wire in_valid,
    output wire in_ready,
    input  wire in_last,
    input  wire [W_BITS-1:0] w,
    input  wire [X_BITS+X_MIXED-1:0] x,
    output wire out_valid,
    input  wire out_ready,
    output wire [RESULT_BITS-1:0] result,
    output wire overflow
);
  // The catalogue stands here, and not in a package, so that the files compile in any order. A
  // unit's row has its design's name, how it adds, and four flags: whether its operands are
  // integers, whether it skips zeros, and whether w and x are in sign-magnitude form.
  // Generated from hw/units.toml by tools/dev/generate_units.py.
  typedef enum logic [3:0] {
    NONE, PLAIN, SPILLING, COUNTER, CLIP, WRAP, FP32, STAGED_FP32
  } summation_e;
  localparam [255:0] FULL_NAME = NAME != 0 ? NAME : UNIT == 0 ? "int_mac" :
      UNIT == 1 ? "int_mac_skip" : UNIT == 2 ? "int_dmac" : UNIT == 3 ? "fp8_mac" :
      UNIT == 4 ? "fp8_fixed_mac" : UNIT == 5 ? "fp8_dmac" : "fp8_dmac_skip";
  localparam [263:0] ROW =
      FULL_NAME == "int_mac" ? {256'("int_mac"), PLAIN, 4'b1000} :
      FULL_NAME == "int_mac_skip" ? {256'("int_mac"), PLAIN, 4'b1100} :
      FULL_NAME == "int_mac_sm" ? {256'("int_mac"), PLAIN, 4'b1010} :
      FULL_NAME == "int_mac_skip_sm" ? {256'("int_mac"), PLAIN, 4'b1110} :
      FULL_NAME == "int_mac_smx" ? {256'("int_mac"), PLAIN, 4'b1011} :
      FULL_NAME == "int_mac_skip_smx" ? {256'("int_mac"), PLAIN, 4'b1111} :
      FULL_NAME == "int_dmac" ? {256'("int_dmac"), SPILLING, 4'b1000} :
      FULL_NAME == "int_dmac_skip" ? {256'("int_dmac"), SPILLING, 4'b1100} :
      FULL_NAME == "int_dmac_sm" ? {256'("int_dmac"), SPILLING, 4'b1010} :
      FULL_NAME == "int_dmac_skip_sm" ? {256'("int_dmac"), SPILLING, 4'b1110} :
      FULL_NAME == "int_dmac_smx" ? {256'("int_dmac"), SPILLING, 4'b1011} :
      FULL_NAME == "int_dmac_skip_smx" ? {256'("int_dmac"), SPILLING, 4'b1111} :
      FULL_NAME == "int_counter" ? {256'("int_counter"), COUNTER, 4'b1000} :
      FULL_NAME == "int_counter_skip" ? {256'("int_counter"), COUNTER, 4'b1100} :
      FULL_NAME == "int_counter_sm" ? {256'("int_counter"), COUNTER, 4'b1010} :
      FULL_NAME == "int_counter_skip_sm" ? {256'("int_counter"), COUNTER, 4'b1110} :
      FULL_NAME == "int_counter_smx" ? {256'("int_counter"), COUNTER, 4'b1011} :
      FULL_NAME == "int_counter_skip_smx" ? {256'("int_counter"), COUNTER, 4'b1111} :
      FULL_NAME == "int_clip" ? {256'("int_clip"), CLIP, 4'b1000} :
      FULL_NAME == "int_clip_skip" ? {256'("int_clip"), CLIP, 4'b1100} :
      FULL_NAME == "int_clip_sm" ? {256'("int_clip"), CLIP, 4'b1010} :
      FULL_NAME == "int_clip_skip_sm" ? {256'("int_clip"), CLIP, 4'b1110} :
      FULL_NAME == "int_clip_smx" ? {256'("int_clip"), CLIP, 4'b1011} :
      FULL_NAME == "int_clip_skip_smx" ? {256'("int_clip"), CLIP, 4'b1111} :
      FULL_NAME == "int_wrap" ? {256'("int_wrap"), WRAP, 4'b1000} :
      FULL_NAME == "int_wrap_skip" ? {256'("int_wrap"), WRAP, 4'b1100} :
      FULL_NAME == "int_wrap_sm" ? {256'("int_wrap"), WRAP, 4'b1010} :
      FULL_NAME == "int_wrap_skip_sm" ? {256'("int_wrap"), WRAP, 4'b1110} :
      FULL_NAME == "int_wrap_smx" ? {256'("int_wrap"), WRAP, 4'b1011} :
      FULL_NAME == "int_wrap_skip_smx" ? {256'("int_wrap"), WRAP, 4'b1111} :
      FULL_NAME == "fp8_mac" ? {256'("fp8_mac"), FP32, 4'b0000} :
      FULL_NAME == "fp8_mac_skip" ? {256'("fp8_mac"), FP32, 4'b0100} :
      FULL_NAME == "fp8_staged_mac" ? {256'("fp8_staged_mac"), STAGED_FP32, 4'b0000} :
      FULL_NAME == "fp8_staged_mac_skip" ? {256'("fp8_staged_mac"), STAGED_FP32, 4'b0100} :
      FULL_NAME == "fp8_fixed_mac" ? {256'("fp8_fixed_mac"), PLAIN, 4'b0000} :
      FULL_NAME == "fp8_fixed_mac_skip" ? {256'("fp8_fixed_mac"), PLAIN, 4'b0100} :
      FULL_NAME == "fp8_counter" ? {256'("fp8_counter"), COUNTER, 4'b0000} :
      FULL_NAME == "fp8_counter_skip" ? {256'("fp8_counter"), COUNTER, 4'b0100} :
      FULL_NAME == "fp8_dmac" ? {256'("fp8_dmac"), SPILLING, 4'b0000} :
      FULL_NAME == "fp8_dmac_skip" ? {256'("fp8_dmac"), SPILLING, 4'b0100} :
      {256'b0, NONE, 4'b0};
  // End of what is generated.
  localparam [255:0] DESIGN = ROW[263:8];
  localparam [3:0] SUMMATION = ROW[7:4];
  localparam INTEGERS = ROW[3];
  localparam SKIP = ROW[2];
  localparam integer W_SIGN_MAGNITUDE = ROW[1] ? 1 : 0;
  localparam integer X_SIGN_MAGNITUDE = ROW[0] ? 1 : 0;

  localparam IN_FP32 = SUMMATION == FP32 || SUMMATION == STAGED_FP32;
  localparam integer WIDE = WIDE_BITS != 0 ? WIDE_BITS : !INTEGERS && EXP_BITS == 5 ? 64 : 32;
  localparam integer X_PORT_BITS = X_BITS + X_MIXED;

  wire zero;
  if (INTEGERS) begin : int_zero
    // A sign-magnitude operand is zero if its magnitude is, whatever its sign bit.
    localparam integer W_TOP = W_BITS - 1 - W_SIGN_MAGNITUDE * W_SIGNED;
    localparam integer X_TOP = X_BITS - 1 - X_SIGN_MAGNITUDE * X_SIGNED;
    assign zero = w[W_TOP:0] == 0 || x[X_TOP:0] == 0;
  end else begin : fp8_zero
    fp8_zero_product #(.EXP_BITS(EXP_BITS), .ROUNDED(IN_FP32 ? 0 : 1)) detector (.*);
  end

  wire offered, offered_last;
  wire [W_BITS-1:0] offered_w;
  wire [X_PORT_BITS-1:0] offered_x;
  operand_stage #(.WIDTH(W_BITS + X_PORT_BITS), .REGISTERED(OPERAND_REGISTERS)) operands (
      .in_skip(SKIP && zero), .in_pair({w, x}), .valid(offered), .last(offered_last),
      .pair({offered_w, offered_x}), .*);

  if (INTEGERS) begin : integers
    wire signed [WIDE-1:0] sum;
    int_unit #(
        .DESIGN(DESIGN), .W_BITS(W_BITS), .W_SIGNED(W_SIGNED), .X_BITS(X_BITS), .X_SIGNED(X_SIGNED),
        .X_MIXED(X_MIXED), .W_SIGN_MAGNITUDE(W_SIGN_MAGNITUDE), .X_SIGN_MAGNITUDE(X_SIGN_MAGNITUDE),
        .NARROW_BITS(NARROW_BITS), .WIDE_BITS(WIDE)
    ) unit (
        .in_valid(offered), .in_last(offered_last), .w(offered_w), .x(offered_x), .result(sum), .*);
    assign result = RESULT_BITS'(sum);
  end else if (IN_FP32) begin : in_fp32
    fp8_mac #(.EXP_BITS(EXP_BITS), .STAGED(SUMMATION == STAGED_FP32 ? 1 : 0)) unit (
        .in_valid(offered), .in_last(offered_last), .w(offered_w), .x(offered_x), .*);
  end else if (SUMMATION == PLAIN || SUMMATION == COUNTER) begin : fixed
    fp8_fixed_mac #(
        .EXP_BITS(EXP_BITS), .WIDE_BITS(WIDE), .COUNTER(SUMMATION == COUNTER ? 1 : 0),
        .PIPELINED(PIPELINED)
    ) unit (.in_valid(offered), .in_last(offered_last), .w(offered_w), .x(offered_x), .*);
  end else if (SUMMATION == SPILLING) begin : by_exponent
    fp8_dmac #(
        .EXP_BITS(EXP_BITS), .NARROW_BITS(NARROW_BITS), .WIDE_BITS(WIDE), .PIPELINED(PIPELINED)
    ) unit (.in_valid(offered), .in_last(offered_last), .w(offered_w), .x(offered_x), .*);
  end else begin : unknown
    // There is no such module, so that every tool stops and shows its name.
    mac_unit_has_no_unit_of_this_NAME unit ();
  end
endmodule
/* verilator lint_on UNUSEDPARAM */
