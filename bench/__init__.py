"""Benchmarks: `python -m bench [SECTION ...]`. Every figure is a ratio of things timed side by side."""
