"""A fading link and its receiver's form, as the kernels of `kernels/importance/pairs.py` want them."""

import numpy as np
from scipy.linalg import orth

from mcsim.arrays import Complexes
from mcsim.kernels.importance.pairs import FadingPairs, NoiseEstimate, SignedSquares
from mcsim.kernels.signals.fading import Fading
from mcsim.kernels.vectors.memory import Array
from mcsim.link.forms import Form, PlugIn
from mcsim.link.model import MOST_PAIRED_VALUES, Model
from mcsim.samplers.exhaustive.packing import as_numpy, as_table, bit_reversal, number, table


def fading_pairs(
    truth: Model, specular: Complexes | None, channel: Fading, form: Form, noise: PlugIn | None
) -> FadingPairs:
    """For one rival on all antennas, which can then be taken in their eigenbasis."""
    powers = as_numpy(channel.gains).astype(np.float64) ** 2
    rounded = table(truth.modes, channel.signals.dtype)  # as the channel draws them
    return FadingPairs(
        channel._replace(specular=None),
        table(as_numpy(rounded), np.float64),
        table((powers[:1] if channel.mixing is None else powers)[:, None, None], np.float64),
        None if specular is None else table(specular, np.float64),
        _signed_squares(form),
        None if noise is None else _noise_estimate(noise, truth, specular, form),
    )


def in_silence(pairs: FadingPairs) -> FadingPairs:
    """The same when nothing is sent. Noise is alike on all antennas, so their correlation drops out."""
    return pairs._replace(
        channel=pairs.channel._replace(mixing=None), coupling=as_table(np.ones((1, 1, 1))), silent=True
    )


def rival_by_antenna(pairs: FadingPairs) -> FadingPairs:
    """The same with a rival for each antenna. If they are correlated, they must be tilted together."""
    if pairs.channel.mixing is None:
        return pairs._replace(coupling=as_table(np.ones((len(pairs.channel.gains), 1, 1))))
    mixing = as_numpy(pairs.channel.mixing)
    return pairs._replace(
        coupling=table([mixing * as_numpy(pairs.coupling).ravel() @ mixing.T], np.float64),
        specular=None if pairs.specular is None else table(mixing @ as_numpy(pairs.specular), np.float64),
    )


def _signed_squares(form: Form) -> SignedSquares:
    def packed(values: Complexes, sign: int) -> Array:
        """(..., 2, 2^k + 1): I and Q in kernel order, then silence. A `sign` of -1 conjugates."""
        out = np.zeros((*values.shape[1:], 2, len(values) + 1))
        order = bit_reversal(len(values))
        out[..., 0, order], out[..., 1, order] = (
            np.moveaxis(part, 0, -1) for part in (values.real, values.imag)
        )
        out[..., 1, :-1] *= sign
        return as_table(out)

    model = form.model
    model.check_size(MOST_PAIRED_VALUES)
    return SignedSquares(
        packed(model.span.codewords, 1),
        table(np.vstack([model.data_modes, model.pilot_modes]), np.float64),
        *(packed(rows, -1) for rows in form.squares()),
    )


def _noise_estimate(noise: PlugIn, truth: Model, specular: Complexes | None, form: Form) -> NoiseEstimate:
    """The DMRS dimensions that some model reaches get a weight each. The rest hold noise that none reads."""
    link, data = truth.link, truth.span.data
    seen = [model.pilot_modes for model in (truth, form.model, noise.model)]
    if specular is not None:
        seen.append((specular[-1:, data:] * truth.span.pilots).T)
    columns = np.hstack(seen)
    span = orth(columns / np.linalg.norm(columns, axis=0).clip(1e-300), rcond=1e-8)
    weights, vectors = np.linalg.eigh(span.conj().T @ noise.residual() @ span / link.rx)
    return NoiseEstimate(
        table(np.pad((span @ vectors).T, ((0, 0), (data, 0))), np.float64),
        as_table(weights.clip(0)),
        number(1 / (link.rx * len(span)), np.float64),
        len(span) - len(weights),
    )
