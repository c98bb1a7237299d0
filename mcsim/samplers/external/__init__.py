"""The sampler whose receiver is the user's own."""
