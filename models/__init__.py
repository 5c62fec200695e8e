"""Floating-point references, written from the equations. No Amaranth and no I/O."""
