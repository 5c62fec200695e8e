// All logic that depends on an input is evaluated again at every call, and `rst` reaches nearly
// everything. Registering the inputs here leaves that logic to the clock edge alone.
module harness (input clk, input rst, input rx, output tx);
  reg rst_q = 1'b1, rx_q = 1'b1;
  always @(posedge clk) {rst_q, rx_q} <= {rst, rx};
  top design_under_test (.clk(clk), .rst(rst_q), .rx(rx_q), .tx(tx),
                         .gates(5'b0), .analogue(), .stopped());
endmodule
