"""Chunks of trials, the workers that run them, their tallies and the rules that stop them."""
