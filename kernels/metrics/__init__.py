"""From samples to the metric of every message. Each route has a file."""
