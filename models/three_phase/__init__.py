"""Sapountzoglou and Raison's 43 kW plant, and its diagnosis from the AC side."""
