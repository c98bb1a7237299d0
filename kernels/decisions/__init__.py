"""From metrics to bits: the rules, and the receivers that hold them."""
