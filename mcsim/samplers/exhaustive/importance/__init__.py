"""Tables for the two tilts."""
