"""Importance sampling: draws that make errors common, and the weights that undo that."""
