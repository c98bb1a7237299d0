"""From a scenario's names to a link's contents."""

import os
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from mcsim.arrays import Floats
from mcsim.errors import InputError, ScenarioWarning
from mcsim.files.codebooks.codebook import locate_codebook, read_about, read_codebook
from mcsim.files.codebooks.shipped import shipped_file
from mcsim.files.codebooks.trellis import read_trellis
from mcsim.files.priors.prior import read_prior
from mcsim.files.source import FORM_READ
from mcsim.link.air import Air
from mcsim.link.cell import other_users
from mcsim.link.codebook import Codebook
from mcsim.link.formats import check_payload, grid_of, nr_codebook, usual_k
from mcsim.link.link import Link
from mcsim.link.long_link import bit_source
from mcsim.link.prior import markov, message_bits, nearest_markov, payload_bits
from mcsim.link.roles import harq_part, independent, padded, with_harq
from mcsim.link.shaping import relative_powers
from mcsim.link.trellis import TrellisCode
from mcsim.scenario import limits
from mcsim.scenario.inline import InlineArray, with_form
from mcsim.scenario.keys import CodebookForm, Scenario

_HIGHEST_CODE_RATE = 0.8  # TS 38.213, table 9.2.5.2-1


def resolve(scenario: Scenario, codebook: Codebook | None = None) -> Link:
    """Read the scenario's files and check that its parts fit. `codebook` overrides the one it names."""
    if not isinstance(scenario, Scenario):
        raise InputError(f"Expected a mcsim.Scenario, not {type(scenario).__name__}. Use Scenario(k=4, ...).")
    s = scenario
    prior, read = None, {}
    if s.prior is not None:
        prior, read["prior"] = file_prior(s)
    k = (len(s.roles) if s.roles else s.k) if prior is None else payload_bits(len(prior))
    if codebook and s.n and s.n % 2 and codebook.n == s.n - 1:
        raise InputError(
            f"Codes are learnt in whole symbols of I and Q, so n = {s.n} cannot be. Make it even."
        )
    if codebook is None:
        codebook, read["codebook"] = _codebook(s, k)
    _check_fit(s, codebook, k)

    roles, prior, assumed = _source(s, codebook.k, prior)
    powers = relative_powers(
        s.shaping, own=codebook.powers, assumed=assumed, delta_db=s.delta_db, roles=roles
    )
    if not prior @ powers > 1e-12 * powers.max():
        raise InputError("The messages that this source sends get next to no power. Choose another shaping.")
    sized = s.model_copy(
        update={"k": codebook.k, "n": codebook.n, "roles": roles if roles.strip("h") else None, **read}
    )
    other_users(sized)  # which refuses too many
    link = Link(sized, codebook.codewords, np.asarray(powers / (prior @ powers)), prior, assumed)
    for message in _oddities(link):
        warnings.warn(message, ScenarioWarning, stacklevel=3)
    return link


def file_prior(s: Scenario) -> tuple[Floats, str]:
    """The prior (2^k,) of all bits, from a file that may cover the HARQ-ACK bits alone; and its name."""
    assert s.prior is not None
    read = partial(_prior, s.prior, field=s.prior_field, _=_stamp(s.prior))
    if not s.roles or not s.roles.strip("h"):
        return read(len(s.roles) if s.roles else s.k)
    with suppress(InputError):
        harq, name = read(s.roles.count("h"))
        return with_harq(s.roles, independent(s.roles, s.sr_p), harq), name
    prior, name = read(len(s.roles))
    if "sr_p" in s.model_fields_set and "s" in s.roles:
        raise InputError(f"{s.prior} gives the scheduling request its probability. Drop sr_p.")
    if padded(s.roles.replace("p", "h"), prior) != padded(s.roles, prior):
        raise InputError(f"{s.prior} lets a padding bit of roles = {s.roles} vary. Make them agree.")
    return prior, name


def _source(s: Scenario, k: int, prior: Floats | None) -> tuple[str, Floats, Floats]:
    """The bits' roles, the true prior and the assumed one."""
    roles = s.roles or "h" * k
    p, rho = s.p, s.rho
    if prior is None:
        prior = with_harq(roles, independent(roles, s.sr_p), markov(roles.count("h"), p, rho))
    else:
        if (found := padded(roles, prior)) != roles:
            if "h" not in found:
                raise InputError(
                    f"{s.prior} holds every HARQ-ACK bit constant. Use a prior in which one varies."
                )
            message = f"{s.prior} holds some bits constant. They are taken for padding: roles = {found}."
            warnings.warn(message, ScenarioWarning, stacklevel=4)
        roles = found
        p, rho = nearest_markov(harq_part(roles, prior))
    if s.assumed_p is None and s.assumed_rho is None:
        return roles, prior, prior
    believed = markov(roles.count("h"), s.assumed_p or p, rho if s.assumed_rho is None else s.assumed_rho)
    return roles, prior, with_harq(roles, prior, believed)


def with_one_form(scenarios: Sequence[Scenario]) -> list[Scenario]:
    """A file that a sweep cuts to several sizes is no table: the form at its largest k holds for all."""
    groups = defaultdict(list)
    for s in scenarios:
        if s.codebook != "nr" and s.codebook_form == "auto" and s.k:
            groups[s.codebook].append(s)
    forms = {}
    for name, group in groups.items():
        for s in (
            sorted(group, key=lambda s: -(s.k or 0)) if len({(s.k, _length(s)) for s in group}) > 1 else ()
        ):
            with suppress(InputError):
                forms[name] = getattr(_codebook(s, s.k)[1], "form", "").partition(",")[0]
                break
    nested = {name: form for name, form in forms.items() if form in ("generator", "parity-check")}
    return [
        s.replace(codebook_form=nested[s.codebook])
        if s.codebook in nested and s.codebook_form == "auto"
        else s
        for s in scenarios
    ]


def _length(s: Scenario) -> int | None:
    return s.n if s.channel == "awgn" else _allocation(s)


def _codebook(scenario: Scenario, k: int | None) -> tuple[Codebook, str]:
    """The codebook that a scenario names, and that name with the form that was read."""
    name, n = scenario.codebook, _length(scenario)
    if name == "nr":
        return nr_codebook(scenario, k or usual_k(scenario), n or 32), name
    if trellis_of(scenario) is not None:
        if not k or k > limits.MAX_K:
            raise InputError(
                "This needs a list of all words, so a trellis code must be short. Give k, up to 11."
            )
        code, name = trellis_code(scenario, k, n)
        words = code.encode(message_bits(k))
        if not words.any(axis=1).all():
            raise InputError(f"{name} sends nothing for some word. Give its rows some power.")
        return Codebook.from_reals(words), name
    path = name if isinstance(name, InlineArray) else str(locate_codebook(name))
    if "shaping" not in scenario.model_fields_set and path.lower().endswith(".onnx"):
        _warn_of_lost_shaping(Path(path))
    codebook, form = _file_codebook(path, k, n, scenario.codebook_form, _stamp(path))
    return codebook, name if shipped_file(name) else with_form(name, form)


def trellis_of(s: Scenario) -> Floats | None:
    """The table of the scenario's codebook, if that is a trellis code."""
    return None if s.codebook == "nr" else _trellis(s.codebook, s.codebook_form, _stamp(s.codebook))


def trellis_code(s: Scenario, k: int, n: int | None) -> tuple[TrellisCode, str]:
    """That code for k bits, and its name with its form."""
    table = trellis_of(s)
    assert table is not None
    source = bit_source(s.model_copy(update={"k": k}))
    code = TrellisCode(table, n or k * table.shape[1], source, is_interleaved=s.channel != "awgn")
    if code.n < k:
        cure = "Raise n" if s.channel == "awgn" else "Give it more prbs or symbols, or use format 3"
        raise InputError(f"{s.codebook} cannot carry k = {k} in n = {code.n}. {cure}.")
    if not code.mean_power > 1e-12 * np.max(table**2):
        raise InputError(f"{s.codebook} sends next to no power for this source. Give its usual rows some.")
    is_file = not shipped_file(s.codebook)
    return code, with_form(s.codebook, "trellis, {} x {}".format(*table.shape)) if is_file else s.codebook


@lru_cache(16)
def _trellis(name: str, form: CodebookForm, _: tuple[int, ...]) -> Floats | None:
    return read_trellis(name, form)


def _warn_of_lost_shaping(encoder: Path) -> None:
    """An encoder holds no powers, but the codebook that `train` wrote beside it does."""
    with suppress(InputError, KeyError, TypeError):
        if (shaping := read_about(encoder.with_suffix(".npz"))["scenario"]["shaping"]) not in (
            "codebook",
            "none",
        ):
            message = (
                f"{encoder.name} was trained with {shaping} shaping, and holds no powers. Give it a shaping."
            )
            warnings.warn(message, ScenarioWarning, stacklevel=5)


def _stamp(path: str) -> tuple[int, ...]:
    """What changes when a file does, so that a sweep reads it once and an edit is still seen."""
    try:
        status = os.stat(os.path.expanduser(path))
    except (OSError, ValueError):
        return ()  # the reader says what is wrong
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


@lru_cache(16)
def _file_codebook(
    path: str, k: int | None, n: int | None, form: CodebookForm, _: tuple[int, ...]
) -> tuple[Codebook, str]:
    return read_codebook(path, k=k, n=n, form=form), FORM_READ.get()


@lru_cache(16)
def _prior(path: str, k: int | None, field: str | None, _: tuple[int, ...]) -> tuple[Floats, str]:
    return read_prior(path, k=k, field=field), with_form(path, FORM_READ.get())


def _allocation(s: Scenario) -> int:
    return grid_of(s).n


def _check_fit(s: Scenario, codebook: Codebook, k: int | None) -> None:
    if k not in (None, codebook.k):
        source = "roles" if s.roles else "k" if s.prior is None else "the prior"
        other = ", or for a trellis's table give codebook_form = trellis" * ((k or 0) > limits.MAX_K_NR)
        raise InputError(
            f"{s.codebook} carries {codebook.k} bits, but {source} says {k}. Make them agree{other}."
        )
    check_payload(s, codebook.k)
    if s.channel != "awgn":
        for n in (codebook.n, s.n):
            if n not in (None, _allocation(s)):
                raise InputError(
                    f"The allocation holds n = {_allocation(s)}, not {n}. {_what_fits(s, n or 0)}"
                )
    elif s.n not in (None, codebook.n):
        raise InputError(f"{s.codebook} has n = {codebook.n}, not {s.n}. Drop n.")
    elif codebook.n > limits.MAX_N:
        raise InputError(f"n = {codebook.n} is past the limit of {limits.MAX_N} on AWGN. Use a shorter code.")


def _what_fits(s: Scenario, n: int) -> str:
    if s.format != 2:
        cure = "Drop n" if n == s.n else "Give a codebook of that length"
        return f"{cure}, or change the allocation. docs/formats.md has the sizes."
    fits = [
        f"prbs = {prbs}, symbols = {symbols}{dmrs}"
        for per_prb, dmrs in ((16, " with DMRS"), (24, ", dmrs = none"))
        for symbols in (2, 1)
        for prbs in range(1, limits.MAX_PRBS + 1)
        if per_prb * prbs * symbols == n
    ]
    if fits:
        return f"That fits {'; or '.join(fits)}."
    return "No allocation does: n is 16 x prbs x symbols, or 24 x prbs x symbols with dmrs = none."


def _oddities(link: Link) -> Iterator[str]:
    """What will run, but may not be what was meant."""
    if link.duplicates:
        yield (
            f"{link.duplicates} of {2**link.k} codewords are duplicates that no receiver can tell apart, "
            "so the errors have a floor. Ties are broken at random."
        )
    if link.k < 3 and not link.is_awgn and (pucch := link.scenario.format) > 1:
        yield f"Format {pucch} carries 3 bits or more in the standard. Fewer are simulated all the same."
    yield from allocation_oddities(link)


def allocation_oddities(link: Air) -> Iterator[str]:
    if not link.is_awgn and link.scenario.format > 1 and link.k > _HIGHEST_CODE_RATE * link.n:
        yield f"The code rate {link.k}/{link.n} is over the standard's 0.8. It is simulated all the same."
    if not link.is_awgn and link.grid.subcarrier.max() >= 12 * limits.CARRIER_PRBS:
        yield "The allocation runs past PRB 274, the standard's last. It is simulated all the same."
    if link.scenario.hopping and len(np.unique(link.grid.subcarrier)) < 24 * link.scenario.prbs:
        yield "The two hops overlap, so hopping gains little. Move first_prb or second_prb."
