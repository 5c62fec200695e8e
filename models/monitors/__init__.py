"""Converter monitors: residuals from a converter's sensors, and the fault that they name."""
