"""What an encoder takes, told from how it answers: bits, a one-hot vector or a message's index."""

from bisect import bisect_left

import numpy as np

from mcsim.arrays import Floats
from mcsim.files.hints import is_bits, is_message_count
from mcsim.files.onnx.network import Network
from mcsim.files.source import Numbers, warn
from mcsim.link.prior import message_bits, payload_bits
from mcsim.scenario import limits


def takes_one_hot(network: Network, k: int | None) -> bool:
    """Whether an input of `network.width` values is one-hot, and not bits."""
    width = network.width
    if not is_message_count(width):
        return False
    if width > limits.MAX_K:
        return True
    verdict = _one_hot_verdict(network)
    is_one_hot = k == payload_bits(width) or (verdict == "one-hot" and k != width)
    told = k in (width, payload_bits(width))
    readings = f"{width} bits", f"one-hot, with k = {payload_bits(width)}"
    if verdict == ("bits" if is_one_hot else "one-hot") or (verdict == "either" and not told):
        own, other = readings[::-1] if is_one_hot else readings
        warn(f"The input is read as {own} and may be {other}. Give codebook_form = bits or one-hot.")
    return is_one_hot


def _one_hot_verdict(network: Network) -> str:
    """A one-hot encoder spreads its own few codewords about 0, and crowds those of other inputs."""
    own = _points(network.run(np.eye(network.width)))
    if not np.isfinite(own).all() or not _closest(own):
        return "bits"
    if "hot" in network.input_name.lower():
        return "one-hot"
    every = _points(network.run(message_bits(network.width)))
    is_sound = np.isfinite(every).all() and every.any(axis=1).all()
    crowding = _closest(every) / _closest(own) if is_sound else 0
    offset = np.sum(own.mean(axis=0) ** 2) / np.sum(own**2, axis=1).mean()  # 1 / width if orthogonal
    if crowding < 0.05 and offset < 0.4 / network.width:
        return "one-hot"
    return "either" if crowding < 0.1 or (crowding < 0.4 and offset < 0.8 / network.width) else "bits"


def index_count(network: Network) -> tuple[int, bool]:
    """How many indices a network of one input value knows, or 0 if they have no end.

    Also whether it refuses the next, as a table does. Arithmetic only repeats itself or levels off.
    """
    if not network.accepts(1, 1):
        return 0, False
    most = 2 ** (limits.MAX_K + 1)
    if not network.accepts(1, min(most, network.largest)):
        return bisect_left(range(most), True, lo=2, key=lambda index: not network.accepts(1, index)), True
    for count in (2**k for k in range(1, limits.MAX_K + 1) if 2 ** (k + 1) - 1 <= network.largest):
        own, later = np.split(network.run(np.arange(2 * count)[:, None]).astype(np.float64), 2)
        is_level = np.array_equal(later, np.broadcast_to(later[0], later.shape), equal_nan=True)
        if is_level or np.allclose(later, own, 0, 1e-3 * np.abs(own).max()):
            is_code = np.isfinite(own).all() and _closest(own[:256]) > 1e-4 * np.mean(own**2)
            return (count if is_code else 0), False
    return 0, False


def _points(outputs: Numbers) -> Floats:
    return 1 - 2.0 * outputs if is_bits(outputs) else outputs.astype(np.float64)


def _closest(points: Floats) -> float:
    """The least squared distance between two rows."""
    return float(min(np.sum((points[:i] - points[i]) ** 2, axis=1).min() for i in range(1, len(points))))
