// The control of a unit that needs no flush: its result is ready right after the last product.
module result_handshake (
    input  wire  clk,
    input  wire  rst,
    input  wire  step,
    input  wire  last,
    input  wire  out_ready,
    output logic out_valid,
    output wire  in_ready,
    output logic first       // the next product starts a dot product, so the sum is stale
);
  assign in_ready = !out_valid || out_ready;

  always_ff @(posedge clk) begin
    if (rst) begin
      out_valid <= 1'b0;
      first <= 1'b1;
    end else begin
      if (in_ready) out_valid <= step && last;
      if (step) first <= last;
    end
  end
endmodule
