"""Speed as ratios within one run, each with its accuracy. Run `python -m benchmarks`."""
