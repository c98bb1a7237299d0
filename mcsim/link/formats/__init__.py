"""The PUCCH formats of TS 38.211, 6.3.2. Each file gives a `Grid`, from which all else follows."""

from functools import lru_cache

from mcsim.errors import InputError
from mcsim.link.codebook import Codebook
from mcsim.link.formats import format0, format1, format2, format3, format4
from mcsim.link.grid import Grid
from mcsim.scenario import limits
from mcsim.scenario.keys import Scenario

_GRIDS = (format0.grid, format1.grid, format2.grid, format3.grid, format4.grid)


@lru_cache(16)
def grid_of(s: Scenario) -> Grid:
    """The grid of a scenario on a fading channel."""
    return _GRIDS[s.format](s)


def usual_k(s: Scenario) -> int:
    """The bits of a scenario that does not give them."""
    return len(s.roles) if s.roles else 2 if s.format < 2 else limits.MAX_K_NR


def nr_codebook(s: Scenario, k: int, n: int) -> Codebook:
    """What the standard sends."""
    check_payload(s, k)
    if k > limits.MAX_K_NR:
        raise InputError(
            f"This needs a list of all words, and NR's ends at k = {limits.MAX_K_NR}. Use under {k} bits."
        )
    if s.format > 2 and k < 3:
        raise InputError(
            f"Format {s.format} carries 3 bits or more (TS 38.211, 6.3.2.1). For k = {k}, use format 0 or 1."
        )
    if s.format == 0:
        return format0.with_request(k) if "s" in (s.roles or "") else format0.codebook(k, s.sr)
    return _small_block(k, n)


def check_payload(s: Scenario, k: int) -> None:
    if s.format < 2 and k - (s.roles or "").count("s") > 2:
        raise InputError(
            f"Format {s.format} carries 1 or 2 bits (TS 38.211, 6.3.2.1). For k = {k}, use format 2, 3 or 4."
        )


_small_block = lru_cache(16)(Codebook.nr)
