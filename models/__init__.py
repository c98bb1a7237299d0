"""Offline work: training encoders and designing codebooks. `trained/` holds the shipped ones."""
