// Shifts the leading 1 to the top. For a zero, `shift` means nothing.
module normalizer #(
    parameter integer WIDTH = 32
) (
    input  wire [        WIDTH-1:0] value,
    output wire [        WIDTH-1:0] normalized,
    output wire [$clog2(WIDTH)-1:0] shift
);
  localparam integer STAGES = $clog2(WIDTH);

  genvar i;
  for (i = 0; i < STAGES; i = i + 1) begin : stages
    localparam integer DISTANCE = 1 << (STAGES - 1 - i);
    wire [WIDTH-1:0] taken, given;
    if (i == 0) begin : head
      assign taken = value;
    end else begin : link
      assign taken = stages[i-1].given;
    end
    wire empty = taken[WIDTH-1-:DISTANCE] == 0;
    assign given = empty ? taken << DISTANCE : taken;
    assign shift[STAGES-1-i] = empty;
  end
  assign normalized = stages[STAGES-1].given;
endmodule
