"""One result in three aligned lines."""

from mcsim.reports.terminal import wrap
from mcsim.reports.text import (
    RATE_WORDS,
    Record,
    brief_text,
    caveat_text,
    count_text,
    db_text,
    plain_bound_text,
    rate_text,
    targets_text,
    threshold_text,
)

_RATES = RATE_WORDS | {"dtx": "DTX to ACK", "undetected": "undetected"}
_NAME_WIDTH, _WIDTH = 8, 80


def point(record: Record) -> str:
    levels = f"SNR {record['snr_db']:.4g} dB, Eb/N0 {record['ebn0_db']:.4g} dB"
    return _aligned(
        scenario=brief_text(record["scenario"]),
        point=f"{levels}; {count_text(record['trials'])} trials, {record['estimator']}, {record['status']}",
        errors=", ".join(f"{name} {rate_text(record[key])}" for key, name in _RATES.items() if key in record),
        **({"plain": f"ACK, NACK < {plain_bound_text(record)}"} if record.get("plain_bound") else {}),
    )


def threshold(record: Record) -> str:
    found = threshold_text(record)
    if record["snr_th_db"] is not None:
        found += f" dB; Eb/N0 {db_text(record['ebn0_th_db'])} dB, P_max {db_text(record['p_max_db'])} dB"
    if caveat := caveat_text(record):
        found += f"; it {caveat}"
    ratio = "" if record["ratio"] is None else f" at ratio {record['ratio']:g}"
    return _aligned(
        scenario=brief_text(record["scenario"]), targets=targets_text(record) + ratio, SNR_th=found
    )


def _aligned(**lines: str) -> str:
    indent = _NAME_WIDTH + 2
    return "\n".join(
        f"{name:>{_NAME_WIDTH}}  " + f"\n{' ' * indent}".join(wrap(text, _WIDTH - indent))
        for name, text in lines.items()
    )
