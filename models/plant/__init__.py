"""The closed-loop plant: its circuits as sums of terms, their solver, and their controllers."""
