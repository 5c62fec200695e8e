"""The converter monitors: residuals from 12-bit sensors, a latched verdict and a capture buffer."""
