// The memory of a buffer, and the stand-in for a foundry's macro.

export function macroText(design: string): string {
  return `// A single-ported memory. A read answers in the next cycle, and the answer stays until the next read.
// Replace this module's body with an instance of the real macro.
module ${design}_macro #(
  parameter int WIDTH = 8,
  parameter int WORDS = 2,
  parameter int ADDRESS_WIDTH = 1
) (
  input  logic clock,
  input  logic write,
  input  logic read,
  input  logic [ADDRESS_WIDTH-1:0] address,
  input  logic [WIDTH-1:0] write_data,
  output logic [WIDTH-1:0] read_data
);
  logic [WIDTH-1:0] words[0:WORDS-1];

  always_ff @(posedge clock) begin
    if (write) words[address] <= write_data;
    if (read) read_data <= words[address];
  end
endmodule
`;
}

export function memoryText(design: string): string {
  return `// BANKS macros of WORDS addresses each. An element that is wider than a macro lies across several.
module ${design}_memory #(
  parameter int WIDTH = 8,
  parameter int ADDRESS_WIDTH = 1,
  parameter int BANKS = 1,
  parameter int WORDS = 2,
  parameter int MACRO_WIDTH = 8
) (
  input  logic clock,
  input  logic write,
  input  logic read,
  input  logic [ADDRESS_WIDTH-1:0] address,
  input  logic [WIDTH-1:0] write_data,
  output logic [WIDTH-1:0] read_data
);
  localparam int ROW_WIDTH = WORDS > 1 ? $clog2(WORDS) : 1;
  localparam int BANK_WIDTH = BANKS > 1 ? $clog2(BANKS) : 1;

  wire [BANK_WIDTH-1:0] bank = BANKS > 1 ? BANK_WIDTH'(32'(address) / WORDS) : '0;
  wire [ROW_WIDTH-1:0] row = BANKS > 1 ? ROW_WIDTH'(32'(address) % WORDS) : ROW_WIDTH'(address);
  wire [BANKS*WIDTH-1:0] answers;
  logic [BANK_WIDTH-1:0] answering;

  always_ff @(posedge clock) if (read) answering <= bank;
  assign read_data = answers[answering*WIDTH+:WIDTH];

  genvar b, low;
  generate
    for (b = 0; b < BANKS; b = b + 1) begin : banks
      for (low = 0; low < WIDTH; low = low + MACRO_WIDTH) begin : lanes
        localparam int BITS = WIDTH - low < MACRO_WIDTH ? WIDTH - low : MACRO_WIDTH;
        ${design}_macro #(.WIDTH(BITS), .WORDS(WORDS), .ADDRESS_WIDTH(ROW_WIDTH)) macro (
          .clock(clock),
          .write(write && bank == BANK_WIDTH'(b)),
          .read(read && bank == BANK_WIDTH'(b)),
          .address(row),
          .write_data(write_data[low+:BITS]),
          .read_data(answers[b*WIDTH+low+:BITS])
        );
      end
    end
  endgenerate
endmodule
`;
}
