"""Tables for the routes from samples to metrics."""
