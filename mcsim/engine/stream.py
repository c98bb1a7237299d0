"""Keys of the random streams."""

import hashlib

import numpy as np
from numpy.typing import NDArray

# Stored results are extended only under the same version. Raise it when a seed comes to mean other trials,
# or other chunks.
STREAM_VERSION = 1


def stream_key(*parts: int | float | str) -> NDArray[np.uint32]:
    """The four words that key the trials of one stream. Different parts give unrelated streams."""
    digest = hashlib.sha256(repr((STREAM_VERSION, *parts)).encode()).digest()
    return np.frombuffer(digest[:16], "<u4").astype(np.uint32)
