"""Benchmarks: suites with reference values, their downloads, the thesis's experiments, and other solvers."""
