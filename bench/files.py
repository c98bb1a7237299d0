"""Long logs, files past the limits, and a generator file beside the built-in code."""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import openpyxl

from bench.kernels import count, trials_in
from bench.timing import report, seconds, side_by_side
from mcsim import InputError, Scenario
from mcsim.files.codebooks.codebook import read_codebook
from mcsim.files.priors.prior import read_prior
from mcsim.files.resolve import resolve
from mcsim.link import nr
from mcsim.link.prior import markov

_LINES: dict[str, Callable[[int, str], str]] = {
    "words": lambda _, word: word,
    "a bit a column": lambda _, word: ",".join(word),
    "times and words": lambda i, word: f"2025-01-31 10:00:{i / 2000:011.4f},{word}",
    "a base station's": lambda i, word: f"{i:09} [PHY] UL 4601 PUCCH: format=2 prb=50 ack={word} snr=5.7",
}


def _logs(folder: Path) -> None:
    rows = []
    path = folder / "log.txt"
    for words in (10**6, 3 * 10**6):
        messages = np.random.default_rng(0).choice(2**11, words, p=markov(11, 0.9, 0.5)).tolist()
        for name, line in _LINES.items():
            with path.open("w") as file:
                file.writelines(f"{line(i, f'{message:011b}')}\n" for i, message in enumerate(messages))
            start = time.process_time()
            took, busy = seconds(partial(read_prior, path)), time.process_time() - start
            tracemalloc.start()
            read_prior(path)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            rows.append([name, f"{words:,}", f"{took:.2f}", f"{busy:.2f}", f"{peak / 1e6:.0f}"])
    report("Logs of 11 bits", ["lines", "words", "seconds", "CPU seconds", "peak MB"], rows)


def _too_large(folder: Path) -> Iterator[Path]:
    texts = {
        "rows.csv": "0.5,-0.5,1,1\n" * 10**7,
        "columns.csv": ("0.5," * 20_000 + "1\n") * 1024,
        "strings.txt": "0110101\n" * 10**7,
        "packing.txt": "0.125\n" * 10**7,
        "ldpc.alist": "64800 32400\n8 7\n" + "3 " * 64800 + "\n" + "1 2 3\n" * 10**6,
    }
    for name, text in texts.items():
        (folder / name).write_text(text)
        yield folder / name
    np.savez_compressed(folder / "generator.npz", G=np.eye(8000, 16000, dtype=np.uint8))
    yield folder / "generator.npz"
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for _ in range(2**15):
        sheet.append([0.5, -0.5] * 4)
    book.save(folder / "rows.xlsx")
    yield folder / "rows.xlsx"


def _refusal(path: Path) -> None:
    try:
        read_codebook(path)
    except InputError:
        return
    raise AssertionError(f"{path.name} was read")


def _generators(folder: Path) -> None:
    np.savetxt(path := folder / "basis.csv", nr.encode(11, 32)[2 ** np.arange(11)[::-1]], "%d", ",")
    rows = []
    for k, n in ((4, 32), (8, 20), (11, 32), (11, 128)):
        built_in, read = (resolve(Scenario(codebook=name, k=k, n=n)) for name in ("nr", path))
        trials = trials_in(built_in, 0, 0.2)
        times = side_by_side(*(partial(count, link, 0, trials, 1) for link in (built_in, read)), rounds=5)
        rows.append([f"k={k}, n={n}", f"{times[0] / times[1]:.0%}"])
    report("NR's basis as a generator file", ["code", "speed beside nr"], rows)


def main() -> None:
    with TemporaryDirectory() as name:
        _logs(folder := Path(name))
        rows = [[path.name, f"{seconds(partial(_refusal, path)):.2f}"] for path in _too_large(folder)]
        report("Codebooks past the limits", ["file", "seconds to refuse"], rows)
        _generators(folder)
