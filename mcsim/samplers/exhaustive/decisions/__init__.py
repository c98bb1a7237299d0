"""Tables for the receivers, and the level of their DTX test."""
