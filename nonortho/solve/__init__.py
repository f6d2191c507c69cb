"""From cells to a solution."""
