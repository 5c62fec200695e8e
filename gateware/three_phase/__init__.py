"""The three-phase monitor. `models.three_phase` has the equations."""
