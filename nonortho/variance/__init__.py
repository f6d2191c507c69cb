"""Random terms: expected mean squares, variance components and exact methods."""
