"""From a formula and rows to cells."""
