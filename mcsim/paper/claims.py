"""Each number in the paper's text, beside ours."""

import math
from collections.abc import Iterator
from typing import Any

from mcsim.files.resolve import resolve
from mcsim.link.geometry import geometry
from mcsim.paper import schemes as s
from mcsim.paper.lab import Estimate, Lab, mean
from mcsim.paper.schemes import Keys, at
from mcsim.scenario.keys import Scenario
from mcsim.studies.analytic import channel_mse

Claim = tuple[str, str, Estimate]  # what it is, the paper's figure or range as printed, and ours
LADDER_DB = dict(zip(s.LADDER, ("2.2", "1.62", "0.36", "-1.26", "-1.93"), strict=True))
_PAPERS_ERROR_DB = 0.1  # it gives no intervals; its own figures for one link differ by about this


def claims(lab: Lab) -> list[dict[str, Any]]:
    """As `mcsim reproduce --json` prints them."""
    records = []
    found = [one for part in (_awgn, _shaping, _binary, _fading, _appendices) for one in part(lab)]
    for claim, printed, ours in found:
        ends = printed.split(" to ")
        rounding = 0.5 * 10 ** -len(ends[0].partition(".")[2])
        theirs = _PAPERS_ERROR_DB if claim.endswith("dB") else 0.05 * abs(float(ends[0]))
        slack = ours.reach + max(rounding, theirs)
        agrees = float(ends[0]) - slack <= ours.value <= float(ends[-1]) + slack
        figures = {"ours": ours.value, "low": ours.value - ours.reach, "high": ours.value + ours.reach}
        records.append({"claim": claim, "paper": printed, **figures, "agrees": agrees, "kind": "claim"})
    return records


def mse_db(nominal_snr_db: float) -> float:
    """Of the robust estimator at a true SNR of -3 dB."""
    return 10 * math.log10(channel_mse(Scenario(**s.FADING_UEP), -3, nominal_snr_db=nominal_snr_db))


def _over_ml(lab: Lab, name: str, keys: Keys, *printed: str) -> Iterator[Claim]:
    for rho, figure in zip((0.0, 0.9), printed, strict=True):
        yield f"Gain of {name} over NR with ML at rho {rho:g}, dB", figure, lab.gain(keys, s.NR_ML, rho)


def _awgn(lab: Lab) -> Iterator[Claim]:
    for name, keys in s.LADDER.items():
        yield f"SNR_th of {name}, dB", LADDER_DB[name], lab.snr_th(keys)
    yield "Gain of entropy shaping under MAP, dB", "1.26", lab.gain(s.NR_MAP_ENTROPY, s.NR_MAP)
    yield "Gain of UEP over MAP, dB", "1.62", lab.gain(s.NR_ENTROPY, s.NR_MAP_ENTROPY)
    yield "Gain of the transformer over NR, dB", "0.67", lab.gain(s.FREE_LUNCH, s.NR_ENTROPY)
    yield from _over_ml(lab, "UEP", s.NR_UEP, "2", "3.2")
    yield from _over_ml(lab, "UEP and entropy shaping", s.NR_ENTROPY, "3.5", "7.6")
    yield from _over_ml(lab, "the scenario-specific transformer", s.SPECIFIC, "4.0", "8.6")
    for rho, printed in ((0.0, "0.1"), (0.5, "0.05"), (0.7, "-0.08 to 0"), (0.9, "-0.08 to 0")):
        claim = f"Gain of free-lunch over scenario-specific at rho {rho:g}, dB"
        yield claim, printed, lab.gain(s.FREE_LUNCH, s.SPECIFIC, rho)


def _shaping(lab: Lab) -> Iterator[Claim]:
    yield from _over_ml(lab, "free-lunch, entropy shaping", s.FREE_LUNCH, "4", "8.6")
    yield from _over_ml(lab, "free-lunch, arithmetic shaping", s.ARITHMETIC, "3.8", "8.3")
    yield from _over_ml(lab, "free-lunch, step 7 dB", s.STEP[7], "3.2", "7.5")
    yield from _over_ml(lab, "free-lunch, step 4 dB", s.STEP[4], "3.1", "6.3")
    for name, keys, printed in (
        ("entropy shaping at rho 0", s.FREE_LUNCH, "13"),
        ("entropy shaping at rho 0.9", at(s.FREE_LUNCH, 0.9), "23"),
        ("arithmetic shaping", s.ARITHMETIC, "14"),
    ):
        yield f"Power spread of {name}, dB", printed, _shape(keys, "power_spread_db")


def _binary(lab: Lab) -> Iterator[Claim]:
    binary = s.BINARY[5.5]
    yield from _over_ml(lab, "the binary transformer, step 5.5 dB,", binary, "3", "6.7")
    for name, keys, printed in (("NR", s.NR_STEP, "1.3"), ("the binary transformer", binary, "1.8")):
        claim = f"Mean fall in P_max of {name}, step 5.5 dB, dB"
        yield claim, printed, lab.mean_gain(keys, s.NR_ML, "p_max_db")
    for rho, printed in ((0.0, "0.3"), (0.9, "1.3")):
        claim = f"Gain of the binary transformer over NR at rho {rho:g}, dB"
        yield claim, printed, lab.gain(binary, s.NR_STEP, rho)
    for name, keys, printed in (("the binary transformer", binary, "-0.81"), ("NR", s.NR_ML, "-0.375")):
        yield f"Cosine of all-ACK and all-NACK in {name}", printed, _shape(keys, "cosine_ack_nack")
    claim = "Mean loss of GLRT to UEP, dB"
    yield claim, "0.33", mean(lab.mean_gain(s.BINARY[d], s.GLRT[d]) for d in s.DELTAS)
    claim = "Mean fall in P_max with GLRT, step 4 dB, dB"
    yield claim, "1 to 2", lab.mean_gain(s.GLRT[4], s.NR_ML, "p_max_db")
    yield from _over_ml(lab, "GLRT, step 4 dB,", s.GLRT[4], "2", "5")


def _fading(lab: Lab) -> Iterator[Claim]:
    yield "Fading: SNR_th of the ML correlator, dB", "0.2", lab.snr_th(s.CORRELATOR)
    yield "Fading: gain of noncoherent ML, dB", "2", lab.gain(s.FADING_ML, s.CORRELATOR)
    yield "Fading: further gain of UEP, dB", "1", lab.gain(s.FADING_UEP, s.FADING_ML)
    yield "Fading: further gain of step shaping, dB", "1", lab.gain(s.FADING_NR, s.FADING_UEP)
    claim = "Fading: further mean gain of the transformer, dB"
    yield claim, "0.5 to 0.7", lab.mean_gain(s.FADING_TF, s.FADING_NR)
    claim = "Fading: gain of coherent over noncoherent, dB"
    yield claim, "0.0", lab.gain(s.FADING_TF | s.COHERENT, s.FADING_TF)
    for name, keys, printed in (("NR", s.FADING_NR, "0.1"), ("the transformer", s.FADING_TF, "0.3")):
        claim = f"Fading: mean loss of low complexity for {name}, dB"
        yield claim, "0.3", lab.mean_gain(keys, keys | s.LOW_COMPLEXITY)
        claim = f"Fading: mean loss of constant DMRS for {name}, dB"
        yield claim, printed, lab.mean_gain(keys, keys | s.CONSTANT_DMRS)
    for name, key, printed in (("P_ave", "snr_th_db", "3 to 6"), ("P_max", "p_max_db", "2 to 3")):
        claim = f"Fading: mean fall in {name} with all of it, dB"
        yield claim, printed, lab.mean_gain(s.FADING_TF, s.CORRELATOR, key)


def _appendices(lab: Lab) -> Iterator[Claim]:
    for (name, keys), printed in zip(s.RATIOS.items(), ("1.0", "0.33", "0.10"), strict=True):
        ack, nack = next((point["ack"], point["nack"]) for point in lab.curve(keys) if point["snr_db"] == 0)
        quotient = nack["rate"] / ack["rate"]
        reach = quotient * math.hypot(*(rate["high"] / rate["rate"] - 1 for rate in (ack, nack)))
        yield f"NACK over ACK error rate at {name}", printed, Estimate(quotient, reach)
    gap = lab.snr_th(s.NR_UEP, key="snr_ack_db") - lab.snr_th(s.NR_UEP, key="snr_nack_db")
    yield "Gap between the ACK and NACK crossings at β = 1/11, dB", "0.0", gap
    for name, nominal_db, printed in (("under", -18, "5"), ("over", 12, "0.8")):
        claim = f"Rise in estimation MSE with the SNR {name}estimated by 15 dB, dB"
        yield claim, printed, Estimate(mse_db(nominal_db) - mse_db(-3))


def _shape(keys: Keys, figure: str) -> Estimate:
    return Estimate(geometry(resolve(Scenario(**keys)))[figure])
