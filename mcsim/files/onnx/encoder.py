"""Freezing an ONNX encoder: finding from its answers what it takes, and running it on every message."""

from bisect import bisect_left
from pathlib import Path
from typing import Any

import numpy as np

from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.files.hints import Hints, check_k, check_message_count, is_bits, is_message_count
from mcsim.files.onnx.network import Network, open_session
from mcsim.files.source import Numbers, warn
from mcsim.link.prior import message_bits, payload_bits
from mcsim.scenario import limits
from mcsim.scenario.keys import CodebookForm

_RECHECKED = 128  # messages
_MOST_SHARED = 0.8  # of the energy, in the mean of all codewords


def freeze(path: Path, k: int | None, form: CodebookForm = "auto") -> Numbers:
    """The outputs (2^k, n) of an encoder, in message order. `k` and `form` settle what it takes."""
    given = Hints(k=k, form=form)
    given.check_form("an ONNX encoder", ("bits", "one-hot", "index"))
    session = open_session(path)
    network, inputs = _by_index(session, given) or _by_vector(session, given)
    outputs = network.run(inputs)
    if np.isfinite(outputs).all():  # else the codebook's own check names the message
        _check_pure(network, inputs, outputs)
        _warn_unless_code(outputs.astype(np.float64))
    return outputs


def _by_index(session: Any, given: Hints) -> tuple[Network, Numbers] | None:
    """The network and every message's index (2^k, 1), if that is what it takes."""
    is_scalar = all(size == 1 for size in session.get_inputs()[0].shape[1:])
    if given.form == "index" and not is_scalar:
        raise InputError("The encoder takes several values a message, so no index. Check codebook_form.")
    if given.form not in ("auto", "index") or not is_scalar:
        return None
    network = Network(session, batch_axis=0, value_axis=None)
    count, is_table = _index_count(network)
    if given.form == "index":
        count = 2**given.k if given.k and not is_table else count
        if not count:
            raise InputError("The encoder takes any index. Give k.")
    elif count <= 2:
        return None
    elif not is_table and network.dtype.kind == "f" and given.k != payload_bits(count):
        warn(f"The encoder's input is read as one bit. For an index of {count}, give codebook_form = index.")
        return None
    check_message_count(count, "The encoder knows {} messages")
    return network, np.arange(count)[:, None]


def _by_vector(session: Any, given: Hints) -> tuple[Network, Numbers]:
    """The network, and every message as bits (2^k, k) or one-hot (2^k, 2^k)."""
    is_told = given.form == "one-hot"
    network = Network.of_vectors(session, 2**given.k if is_told and given.k else given.k)
    if is_told or (given.form == "auto" and _takes_one_hot(network, given.k)):
        check_message_count(network.width, "Its one-hot input has {} values")
        return network, np.eye(network.width, dtype=np.uint8)
    check_k(network.width)
    return network, message_bits(network.width)


def _warn_unless_code(outputs: Numbers) -> None:
    """A code spreads its words about 0. A classifier, a decoder or an untrained network does not."""
    is_crowded = np.sum(outputs.mean(axis=0) ** 2) > _MOST_SHARED * np.sum(outputs**2, axis=1).mean()
    if not is_bits(outputs) and (is_crowded or outputs.min() >= 0):
        fault = "nearly the same for all messages" if is_crowded else "never negative"
        warn(f"Its outputs do not look like a code: they are {fault}. Check that it is the trained encoder.")


def _check_pure(network: Network, inputs: Numbers, outputs: Numbers) -> None:
    """Refuse an encoder whose codeword depends on more than the message."""
    exact = outputs.astype(np.float64)
    tolerance = (1e-2 if outputs.dtype == np.float16 else 1e-4) * np.abs(exact).max()

    def repeats(messages: Numbers) -> bool:
        again = network.run(inputs[messages])
        return again.shape == exact[messages].shape and np.allclose(again, exact[messages], 0, tolerance)

    first = np.arange(min(len(inputs), max(network.batch, _RECHECKED)))
    if not repeats(first):
        raise InputError("The codewords differ on a second run. Export the encoder without dropout or noise.")
    if not all(map(repeats, (first[::-1], first[:1], np.array([len(inputs) - 1])))):
        raise InputError(
            "The encoder's codewords depend on the rest of the batch. "
            "Export it in eval mode, and normalise each codeword alone or by a constant."
        )


def _takes_one_hot(network: Network, k: int | None) -> bool:
    """Whether an input of `network.width` values is one-hot, and not bits."""
    width = network.width
    if not is_message_count(width) or width > limits.MAX_K:
        return is_message_count(width)
    verdict, own_k = _one_hot_verdict(network), payload_bits(width)
    is_one_hot = k == own_k or (verdict == "one-hot" and k != width)
    if verdict == ("bits" if is_one_hot else "one-hot") or (verdict == "either" and k not in (width, own_k)):
        bits, one_hot = f"{width} bits", f"one-hot, with k = {own_k}"
        own, other = (one_hot, bits) if is_one_hot else (bits, one_hot)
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


def _index_count(network: Network) -> tuple[int, bool]:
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
