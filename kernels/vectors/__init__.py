"""A language of vectors, with one trial in each lane, and its compiler. It knows nothing of radio."""
