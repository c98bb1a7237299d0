"""Freezing an ONNX encoder: running it on every message."""

from pathlib import Path
from typing import Any

import numpy as np

from mcsim.errors import InputError
from mcsim.files.hints import Hints, check_k, check_message_count, is_bits
from mcsim.files.onnx.network import Network, open_session
from mcsim.files.onnx.probe import index_count, takes_one_hot
from mcsim.files.source import Numbers, warn
from mcsim.link.prior import message_bits, payload_bits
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
    count, is_table = index_count(network)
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
    if is_told or (given.form == "auto" and takes_one_hot(network, given.k)):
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
