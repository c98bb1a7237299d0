"""The ways to make trials. Each has a folder, and `registry` picks the one that serves a scenario."""
