"""Monte-Carlo error rates for the HARQ-ACK feedback of 5G and 6G."""

__version__ = "0.1.0"
