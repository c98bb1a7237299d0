"""Who else is on the air: other users of the same PRB, and interferers from other cells."""

from mcsim.errors import InputError
from mcsim.scenario.keys import Scenario

_SHIFTS = 12


def is_crowded(s: Scenario) -> bool:
    return s.users > 1 or s.interferers > 0


def inr(s: Scenario) -> float:
    """The interferers' total power over the noise."""
    return 10 ** (s.inr_db / 10) if s.interferers else 0.0


def noise_rise(s: Scenario) -> float:
    """Noise and interference over the noise. The kernels' samples are scaled so that the two add up to 1."""
    return 1 + inr(s)


def others_gain(s: Scenario) -> float:
    """Each other user's mean power over ours."""
    return 10 ** (s.others_db / 10) if s.users > 1 else 0.0


def other_users(s: Scenario) -> list[Scenario]:
    """Their keys, for a scenario with k filled in. They differ from ours in a cyclic shift or a cover."""
    if s.users == 1:
        return []
    places = s.occ_length if s.format == 4 else _SHIFTS >> (s.k or 0) * (s.format == 0)
    if s.users > places:
        raise InputError(f"Format {s.format} has room for {places} here, not users = {s.users}. Lower it.")
    key, step, period = (
        ("occ_index", 1, places) if s.format == 4 else ("cyclic_shift", places // s.users, _SHIFTS)
    )
    return [
        s.model_copy(update={key: (getattr(s, key) + user * step) % period}) for user in range(1, s.users)
    ]


def why_counted(s: Scenario) -> str | None:
    """What keeps the tilts from a scenario. They need white Gaussian noise, and a receiver quadratic in y."""
    if is_crowded(s):
        return "other users and interferers are no white Gaussian noise"
    if s.rejection == "dmrs" or s.receiver == "ideal":
        return "this receiver is no quadratic form in its samples"
    return None
