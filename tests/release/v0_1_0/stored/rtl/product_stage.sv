// The register between multiplier and accumulator, and the input handshake, of every unit.
module product_stage #(
    parameter integer WIDTH = 16
) (
    input  wire              clk,
    input  wire              rst,
    input  wire              in_valid,
    input  wire              in_ready,    // the accumulator can take a product
    input  wire              in_last,
    input  wire  [WIDTH-1:0] in_product,
    input  wire              in_skip,     // in_product is zero and need not be added
    output wire              step,        // the accumulator takes `product` on this edge
    output logic             last,
    output wire  [WIDTH-1:0] product
);
  // A skipped pair becomes an idle cycle. The last one always goes on, to end its dot product.
  wire keep = in_valid && (in_last || !in_skip);
  logic valid;
  assign step = valid && in_ready;

  always_ff @(posedge clk) begin
    if (rst) valid <= 1'b0;
    else if (in_ready) valid <= keep;
    if (in_ready) last <= in_last;
  end

  gated_register #(.WIDTH(WIDTH)) product_register (
      .clk, .enable(in_ready && keep), .d(in_product), .q(product));
endmodule
