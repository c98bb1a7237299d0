"""The error rates that a scenario has, each of which may be given a target and a limit."""

from collections.abc import Iterable

from mcsim.errors import InputError
from mcsim.scenario.constraints import is_polar
from mcsim.scenario.keys import Scenario

HARQ_RATES = ("ack", "nack", "block")
ROLE_RATES = {"sr_missed": "s", "sr_false": "s", "csi": "c"}  # with the role of the bits that they count
RATES = (*HARQ_RATES, *ROLE_RATES)
TARGET_KEYS = tuple(f"{rate}_target" for rate in RATES)
LIMIT_KEYS = tuple(f"max_{rate}" for rate in RATES)


def rates_of(roles: str | None) -> tuple[str, ...]:
    """
    >>> rates_of("hhc")
    ('ack', 'nack', 'block', 'csi')
    """
    return *HARQ_RATES, *(rate for rate, role in ROLE_RATES.items() if role in (roles or ""))


def metrics_of(s: Scenario) -> tuple[str, ...]:
    """Those, and the rates of a point that take no target."""
    has_crc = is_polar(s) and s.decoder is None
    return *rates_of(s.roles), *["dtx"] * (s.dtx is not None), *["undetected"] * has_crc


def check_rates(roles: str | None, rates: Iterable[str]) -> None:
    """Refuse a target or a limit for bits that are not sent."""
    for rate in sorted(set(rates) - set(rates_of(roles))):
        raise InputError(
            f"There is no rate {rate} here. Put {ROLE_RATES[rate]} in roles, or do not ask for it."
        )
