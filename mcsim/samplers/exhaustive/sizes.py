"""What can be run, known from sizes alone. A channel's modes grow with the SNR, and its tables with them."""

from bisect import bisect_right

from mcsim.errors import InputError
from mcsim.link.link import Link
from mcsim.link.model import Model
from mcsim.link.receiver import most_values, noise_estimator, receiver_model
from mcsim.samplers.exhaustive.choice import check_estimator
from mcsim.scenario import limits

_BYTES_A_VALUE = 64  # of all the tables together, for each of `Model.values`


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


def _models(link: Link, snr_db: float) -> list[Model]:
    """Those that may get a table for each message."""
    if link.is_awgn:
        return []
    snr = 10 ** (snr_db / 10)
    models = [receiver_model(link, snr)]
    if noise := noise_estimator(link):
        models.append(noise.model)
    return models
