"""The error rates that a scenario has, each of which may be given a target and a limit."""

from collections.abc import Iterable

from mcsim.errors import InputError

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


def check_rates(roles: str | None, rates: Iterable[str]) -> None:
    """Refuse a target or a limit for bits that are not sent."""
    for rate in sorted(set(rates) - set(rates_of(roles))):
        raise InputError(
            f"There is no rate {rate} here. Put {ROLE_RATES[rate]} in roles, or do not ask for it."
        )
