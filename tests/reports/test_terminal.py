"""Tables and results as a reader sees them."""

import math
import re
from pathlib import Path

import pytest
from rich.cells import cell_len

import mcsim
from mcsim.link import nr
from mcsim.reports import meter
from mcsim.reports.tables import Table
from mcsim.reports.terminal import lay_out
from mcsim.reports.text import rate_text


@pytest.fixture(autouse=True)
def no_progress_lines(monkeypatch):
    """They come when a command is slow, as with a cold cache, and are no part of a table."""
    monkeypatch.setattr(meter, "_LOG_SECONDS", math.inf)


def words(text):
    text = re.sub(r"about\s.*?\swith", "", text, flags=re.DOTALL)  # a dry run's estimate of the time
    return {word.rstrip(".,:").lower() for word in text.split() if "─" not in word}


@pytest.mark.parametrize(
    "line",
    [
        "simulate --k 4 --snr-db -3:2",
        "simulate --k 4 --rho 0,0.5 --shaping none,entropy --rule ml,uep --ebn0-db 0,8",
        "simulate --k 4 --dtx 0.01 --snr-db -2,9 --estimator count --trials 1e4",
        "threshold --k 4 --shaping none,step --rule ml,uep --tolerance-db 0.2",
        "complexity --k 4 --channel TDL-C --rule uep,max-log",
        "compare nr --k 4 --n 8:20 --rho 0,0.5 --tolerance-db 0.5",
        "compare nr --k 4 --rho 0,0.5 --shaping none,step --tolerance-db 0.5",
        "inspect --k 4 --snr-db 0",
        "run c.toml --store b.db --dry-run",
        "export a.db",
        "check a.db",
    ],
)
def test_every_table_fits_80_columns_and_breaks_no_word(cli, line, monkeypatch):
    sweeps = "[[sweep]]\nsnr_db = -3\nmax_nack = 1e-9\n[[sweep]]\nthreshold = true\ntolerance_db = 0.3"
    Path("c.toml").write_text(f'k = 4\nrho = [0, 0.5]\nshaping = ["none", "entropy"]\n{sweeps}')
    mcsim.run("c.toml", "a.db")
    printed = {}
    for width in (80, 1000):
        monkeypatch.setenv("COLUMNS", str(width))
        printed[width] = cli(line, status=int(line.startswith("check")))
    assert max(map(cell_len, printed[80].splitlines())) <= 80
    assert words(printed[80]) <= words(printed[1000]) | {"no", "room", "for"}


def test_what_does_not_fit_is_folded_and_then_dropped_with_a_note():
    rows = [["1.00e-03 ±2.5%", "converged", "16,384"], ["2.00e-04 ±2.9%", "converged", "32,768"]]
    table = Table("", ["rate", "status", "trials"], rows, folds=["status", "trials"], drops=["trials"])
    assert [lay_out(table, width)[2] for width in (40, 25, 15)] == [
        "",
        "Status: converged.",
        "Status:\nconverged. No\nroom for:\ntrials.",
    ]


def test_a_column_of_one_value_is_folded_before_a_figure_is_broken():
    table = Table("", ["rate", "status"], [["4.9e-03 (3e-04 to 2e-02)", "converged"]], folds=["status"])
    _, body, note = lay_out(table, 30)
    assert (body.splitlines()[-1], note) == (table.rows[0][0], "Status: converged.")


def test_a_title_leaves_out_minor_keys_at_their_defaults(cli):
    title = cli("inspect --k 4 --channel TDL-C --format 4 --hopping").partition("\ncodebook\n")[0]
    assert " ".join(title.split()) == (
        "k=4, n=144, p=0.9, rho=0, codebook=nr, shaping=codebook, rule=uep, ratio=0.1, channel=TDL-C, "
        "delay_spread_ns=300, rx=4, format=4, prbs=1, symbols=14, hopping=true, receiver=noncoherent"
    )


def test_wide_characters_keep_columns_aligned():
    _, body, _ = lay_out(Table("", ["name", "rate"], [["符号表", "1"], ["nr", "2"]], words=1), 80)
    assert len(set(map(cell_len, body.splitlines()))) == 1


def test_one_result_prints_in_three_aligned_lines():
    for result in (mcsim.simulate(k=4, snr_db=0)[0], mcsim.threshold(k=4, tolerance_db=0.3)):
        lines = repr(result).splitlines()
        assert len(lines) == 3
        assert all(re.fullmatch(r".{7}\S  \S.{,69}", line) for line in lines)


def test_a_notebook_gets_a_table_with_text_as_text(empty_folder):
    mcsim.freeze(nr.encode(4, 32), "<b>$.npz")
    page = mcsim.simulate(codebook=["nr", "<b>$.npz"], k=4, snr_db=0, trials=100)._repr_html_()
    assert page.count("<tr>") == 3
    assert "codebook=&lt;b&gt;$.npz" in page


@pytest.mark.parametrize("rate", [0, 1e-9])
def test_an_interval_that_reaches_0_is_an_upper_bound(rate):
    assert rate_text({"rate": rate, "se": rate, "low": 0, "high": 2e-5}) == "< 2.0e-05"
