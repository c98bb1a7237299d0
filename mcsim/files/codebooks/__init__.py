"""Codebook files, and what their matrices stand for."""
