"""Readers and writers of the files that users bring: codebooks, encoders, priors, logs, scenarios."""
