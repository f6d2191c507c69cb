"""Linear functions of the cell means: their builders, and the one tester."""
