"""Long sweeps: the result store, the runner, and checks against a baseline."""
