"""Figures that need no trials."""

from mcsim.errors import InputError
from mcsim.files.resolve import resolve
from mcsim.link.cell import is_crowded
from mcsim.link.estimation import estimation_mse
from mcsim.link.one_bit import OneBit, closed_form
from mcsim.scenario.constraints import has_dmrs
from mcsim.scenario.requests import one_snr
from mcsim.studies.scenarios import Source, one_scenario


def one_bit(scenario: Source, snr_db: float, *, nack_target: float | None = None) -> OneBit:
    """Exact `ack` and `nack` error rates for k = 1 on AWGN, and the `ratio` that gives them.

    The ratio is the scenario's own, or the one whose NACK error rate is `nack_target`.

    >>> round(mcsim.one_bit(mcsim.Scenario(k=1, n=2, rule="ml"), snr_db=0).nack, 4)
    0.0786
    """
    return closed_form(resolve(one_scenario(scenario)), one_snr(snr_db), nack_target)


def channel_mse(
    scenario: Source, snr_db: float, *, nominal_snr_db: float | None = None, robust: bool = True
) -> float:
    """The mean squared error of the channel estimate on a resource element, over the channel's power.

    The estimator is the robust MMSE one, or the LMMSE one if not `robust`. It takes the DMRS to arrive
    at `nominal_snr_db`, by default the true SNR. The DMRS is at the mean power.
    """
    link, snr_db = resolve(one_scenario(scenario)), one_snr(snr_db)
    if not has_dmrs(link.scenario):
        raise InputError("There is no channel estimate here. Choose a fading channel with a DMRS.")
    if is_crowded(link.scenario):
        raise InputError("The closed form is for white noise alone. Drop users and interferers.")
    nominal_db = snr_db if nominal_snr_db is None else one_snr(nominal_snr_db)
    return estimation_mse(link, 10 ** (snr_db / 10), 10 ** (nominal_db / 10), robust=robust)
