"""Measurements of speed, memory and quality. See docs/benchmarks.md."""
