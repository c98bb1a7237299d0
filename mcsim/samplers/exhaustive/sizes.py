"""What can be run, known from sizes alone. A channel's modes grow with the SNR, and its tables with them."""

import math
from bisect import bisect_right
from functools import lru_cache

from mcsim.errors import InputError
from mcsim.link.link import Link
from mcsim.link.model import Model
from mcsim.link.receiver import most_values, noise_estimator, receiver_model
from mcsim.samplers.exhaustive.choice import check_estimator
from mcsim.samplers.exhaustive.decisions.receivers import FEW_VALUES
from mcsim.scenario import limits

_BYTES_A_VALUE = 64  # of all the tables together, for each of `Model.values`
_MODES_STEP_DB = 7.5
_MODES_REACH_DB = 3  # above the SNR that counted them, where the modes left out hold twice as much


def check_runnable(link: Link, snr_db: float, estimator: str = "auto") -> None:
    """Refuse a link that this estimator cannot run at this SNR. What passes also does at any lower SNR."""
    check_estimator(link, estimator)
    try:
        for model in _models(link, snr_db):
            model.check_size(most_values(link, estimator))
    except InputError as error:
        raise InputError(f"At {snr_db:g} dB, {error}") from None


def highest_snr_db(link: Link, estimator: str, table_bytes: int | None = None) -> float:
    """The highest whole SNR that can be run, and on tables of about `table_bytes` at most if that is given.

    If there is none, it is under the lowest SNR there is.
    """
    most = most_values(link, estimator)
    if table_bytes is not None:
        most = min(most, table_bytes // _BYTES_A_VALUE)

    def values(snr_db: float) -> int:
        return max((model.values for model in _models(link, snr_db)), default=0)

    if values(limits.MAX_SNR_DB) <= most:
        return limits.MAX_SNR_DB
    snrs = range(int(limits.MIN_SNR_DB), int(limits.MAX_SNR_DB))
    return limits.MIN_SNR_DB + bisect_right(snrs, most, key=values) - 1


@lru_cache(64)
def modes_db(link: Link, snr_db: float, first_db: float) -> float | None:
    """The SNR at which a search that starts at `first_db` counts this point's modes; None for its own.

    Each number of modes needs its own kernels, so the points of a search share a few.
    """
    steps = max(math.ceil((snr_db - first_db - _MODES_REACH_DB) / _MODES_STEP_DB), 0)
    shared_db = first_db + steps * _MODES_STEP_DB
    return None if link.is_awgn or not has_small_tables(link, max(shared_db, snr_db)) else shared_db


def has_small_tables(link: Link, snr_db: float) -> bool:
    signals = len(link.prior) * link.data_size
    most = min(FEW_VALUES, most_values(link))
    return signals < FEW_VALUES and all(model.values < most for model in _models(link, snr_db))


def _models(link: Link, snr_db: float) -> list[Model]:
    """Those that may get a table for each message."""
    if link.is_awgn:
        return []
    snr = link.sinr(snr_db)
    models = [receiver_model(link, snr)]
    if noise := noise_estimator(link):
        models.append(noise.model)
    return models
