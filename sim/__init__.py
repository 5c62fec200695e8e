"""The exported Verilog under Verilator: as a virtual board, and under cocotb."""
