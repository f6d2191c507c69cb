"""Speed and memory beside the peers, and simulations. Run `python -m benchmarks`."""
