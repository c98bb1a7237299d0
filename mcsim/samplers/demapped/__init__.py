"""Words too long to list: a demapper, and then the list decoder of the polar code or BCJR on a trellis."""
