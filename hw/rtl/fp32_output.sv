// Converts a finished fixed-point sum to FP32, in the same cycle or behind one more register.
module fp32_output #(
    parameter integer EXP_BITS = 4,
    parameter integer WIDE_BITS = 32,
    parameter integer PIPELINED = 0
) (
    /* verilator lint_off UNUSEDSIGNAL */
    input  wire                 clk,
    input  wire                 rst,
    /* verilator lint_on UNUSEDSIGNAL */
    input  wire                 sum_valid,
    output wire                 sum_ready,
    input  wire [WIDE_BITS-1:0] sum,
    output wire                 out_valid,
    input  wire                 out_ready,
    output wire [         31:0] result
);
  if (PIPELINED != 0) begin : pipelined
    logic full;
    always_ff @(posedge clk) full <= !rst && (sum_valid || !sum_ready);
    assign {out_valid, sum_ready} = {full, !full || out_ready};

    wire [WIDE_BITS:0] split, kept;
    fixed_magnitude #(.WIDTH(WIDE_BITS)) splitter (
        .enable(sum_valid), .fixed(sum), .negative(split[WIDE_BITS]),
        .magnitude(split[WIDE_BITS-1:0]));
    gated_register #(.WIDTH(WIDE_BITS + 1)) output_register (
        .clk, .enable(sum_valid && sum_ready), .d(split), .q(kept));
    magnitude_to_fp32 #(.EXP_BITS(EXP_BITS), .WIDTH(WIDE_BITS)) converter (
        .negative(kept[WIDE_BITS]), .magnitude(kept[WIDE_BITS-1:0]), .rounded(result));
  end else begin : direct
    assign {out_valid, sum_ready} = {sum_valid, out_ready};
    fixed_to_fp32 #(.EXP_BITS(EXP_BITS), .WIDE_BITS(WIDE_BITS)) converter (
        .enable(sum_valid), .fixed(sum), .rounded(result));
  end
endmodule
