"""The links that the paper compares, as scenario keys. All have p = 0.9, and ratio 0.1 unless they say."""

from typing import Any

Keys = dict[str, Any]

NR_ML: Keys = {"rule": "ml"}
NR_MAP: Keys = {"rule": "map"}
NR_MAP_ENTROPY: Keys = {"rule": "map", "shaping": "entropy"}
NR_UEP: Keys = {}
NR_ENTROPY: Keys = {"shaping": "entropy"}
NR_STEP: Keys = {"shaping": "step", "delta_db": 5.5}
SPECIFIC: Keys = {"codebook": "tf-k11-rho{rho:g}", "shaping": "entropy"}
FREE_LUNCH: Keys = {"codebook": "tf-k11", "shaping": "entropy"}
ARITHMETIC: Keys = {"codebook": "tf-k11", "shaping": "arithmetic"}
LEARNT: Keys = {"codebook": "tf-k11-learnt"}
ROBUST: Keys = {"codebook": "tf-k11-robust"}
DELTAS = (4.0, 5.5, 7.0)
STEP: dict[float, Keys] = {
    delta: {"codebook": "tf-k11", "shaping": "step", "delta_db": delta} for delta in DELTAS
}
BINARY = {delta: keys | {"codebook": "tf-k11-binary"} for delta, keys in STEP.items()}
GLRT = {delta: keys | {"rule": "glrt"} for delta, keys in BINARY.items()}

FADING_UEP: Keys = {"k": 4, "channel": "TDL-C"}
FADING_ML = FADING_UEP | {"rule": "ml"}
CORRELATOR = FADING_ML | {"receiver": "correlator", "knowledge": "estimated"}
FADING_NR = FADING_UEP | {"shaping": "step"}
FADING_TF = FADING_NR | {"codebook": "tf-k4-binary"}
COHERENT: Keys = {"receiver": "coherent"}
# The paper says that its approximate receivers need their own beta, and does not give it.
LOW_COMPLEXITY: Keys = {
    "receiver": "low-complexity",
    "rule": "max-log",
    "knowledge": "estimated",
    "ratio": "auto",
}
CONSTANT_DMRS: Keys = {"dmrs": "constant"}

RATIOS: dict[str, Keys] = {
    "β = 0.5": {"ratio": 1.0},
    "β = 0.25": {"ratio": 1 / 3},
    "β = 1/11": {"ratio": 0.1},
}
LADDER = {
    "NR, ML": NR_ML,
    "NR, MAP": NR_MAP,
    "NR, entropy shaping, MAP": NR_MAP_ENTROPY,
    "NR, entropy shaping, UEP": NR_ENTROPY,
    "transformer, entropy shaping, UEP": FREE_LUNCH,
}


def at(keys: Keys, rho: float) -> Keys:
    """The scheme for one source."""
    codebook = {"codebook": keys["codebook"].format(rho=rho)} if "codebook" in keys else {}
    return keys | codebook | {"rho": rho}
