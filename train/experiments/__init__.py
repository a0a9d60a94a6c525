"""The project's own experiments: the papers, the results page and benchmarks."""
