"""Codes whose words are too many to list: their encoders and their decoders."""
