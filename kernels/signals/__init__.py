"""Random numbers and channels: how a trial's samples are drawn."""
