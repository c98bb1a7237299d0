"""The link as mathematics, in float64: source, code, power, grid, channel and receiver."""
