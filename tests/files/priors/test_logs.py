"""Base stations' logs, words of several lengths, long logs and workbooks."""

import tracemalloc

import numpy as np
import openpyxl
import pytest

from mcsim import InputError, ScenarioWarning
from mcsim.files.codebooks.codebook import read_codebook
from mcsim.files.priors.log import fit_prior
from mcsim.files.priors.prior import read_prior
from mcsim.files.tabular import sheet, workbook
from tests.files.forms import write_workbook

pytestmark = pytest.mark.filterwarnings("error::mcsim.errors.ScenarioWarning")

WORDS = ["111", "011", "111", "101", "111", "110", "111"]
FITTED = fit_prior(np.bincount([int(word, 2) for word in WORDS]).astype(float))
SRSRAN = """2025-03-01T09:00:00.26 [PHY     ] [D] [  743.18] PUCCH: rnti=0x4601 symb=[0, 14) ack={0} t=30.1us
  ack={0}
2025-03-01T09:00:00.27 [SCHED   ] [D] - HARQ-ACK: ue=0 rnti=0x4601 h_id=2 ack=1
2025-03-01T09:00:00.28 [PHY     ] [I] [  744.8] PUCCH: rnti=0x4601 format=1 sr=no
"""
AMARISOFT = """10:32:22.298 [IP] DL 0001 TCP seq=1 ack=40213
10:32:22.299 [PHY] UL 0001 01 4601  213.19 PUCCH: format=2 prb=50 symb=0:14 ack={0} snr=35.7 epre=-88.5
"""


@pytest.mark.parametrize("line", [SRSRAN, AMARISOFT, "slot=4, nack=0, ack={0}, sr=1\n"])
@pytest.mark.parametrize(
    "preamble", ["", "# ack=1 is an ACK\n", "cell_cfg: band 78, twenty MHz\n" * 20_000], ids=len
)
def test_a_base_stations_log(save, line, preamble):
    path = save(preamble + "".join(map(line.format, WORDS)), "gnb.log")
    assert np.array_equal(read_prior(path), FITTED)


def test_fields_in_titles_and_labels_make_no_such_log(save):
    assert np.array_equal(
        read_prior(save("# ack=1\n# ack=1\n# ack=1\nack=1 nack=0\n" + "\n".join(WORDS))), FITTED
    )
    table = "ack=11,0.7\nack=10,0.1\nack=01,0.15\nack=00,0.05"
    np.testing.assert_allclose(read_prior(save(table)), [0.05, 0.15, 0.1, 0.7])


@pytest.mark.parametrize(
    "spell",
    [
        AMARISOFT.format,
        "{}\n".format,
        lambda word: ",".join(word) + "\n",
        lambda word: " ".join(("NACK", "ACK", "DTX")[int(digit)] for digit in word) + "\n",
    ],
)
def test_k_picks_the_words(save, spell):
    path = save("".join(map(spell, ["121", "1", *WORDS, "11", "222", "1" * 20, "01"])))
    with pytest.warns(
        ScenarioWarning, match=r"7 words of 3 bits. Lines left out: 6 \(4 of other lengths, 2 with"
    ):
        assert np.array_equal(read_prior(path, k=3), FITTED)
    with pytest.raises(InputError, match="Give k"):
        read_prior(path)
    with pytest.raises(InputError, match="1 or 2 or 3 or 20 bits, but k = 5"):
        read_prior(path, k=5)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("01\n" + "011\n111\n" * 9, "Line 1 has 2 bits, but most have 3"),
        ("111\nNAA\n" + "011\n111\n" * 9, "Line 2 mixes"),
        ("011\n111\n" * 100_000 + "\n# a note\n1l1\n", "Line 200003: '1l1'"),
        (SRSRAN.format("11") * 3 + SRSRAN.format("1x"), "Line 13: ack=1x"),
        ("word,count\n111,90\n011,5\n1O1,3\n", "Line 4"),
        ("word,count\n11,800\n10,100\n01,100\n00,10\nTotal,1010\n", "Line 6: the label 'Total'"),
        ("AA,AN,NA,NM\n.7,.1,.1,.1\n", "Line 1, name 4: the label 'NM'"),
        ("both ACK,.7\nfirst ACK,.1\nlast ACK,.1\nno ACK,.1\n", "Line 1: the label 'both ACK'"),
        ("message,count\n7,90\n3,5\n5,3\n", "Give k"),
        ("word,count\nAAA,#DIV/0!\nNAA,5\nAAN,3\n", "Line 2, column 2: '#DIV/0!' is not a number"),
        ("word,count\nAAA,\nNAA,5\nAAN,3\n", "Line 2 differs in width: it has 1 cells"),
        ('word,count\nAAA,"9,000"\nNAA,5\nAAN,3\n', "Line 2: the mark in 9,000"),
        ("3\n20\n40\n9.000\n", "Line 4: the mark in 9.000"),
    ],
    ids=range(13),
)
def test_the_line_at_fault_is_named(save, content, message):
    with pytest.raises(InputError, match=message):
        read_prior(save(content))


def test_notes_beside_some_words(save):
    prior = read_prior(save("word,count,note\nAA,90,usual\nNA,6,seen\nAN,4,seen\n"))
    np.testing.assert_allclose(prior, [0, 0.06, 0.04, 0.9])


def test_some_messages_by_number(save):
    prior = read_prior(save("message,count\n7,90\n3,6\n5,4\n"), k=3)
    np.testing.assert_allclose(prior, [0, 0, 0, 0.06, 0, 0.04, 0, 0.9])


def test_memory_does_not_grow_with_a_log(save):
    peaks = []
    for lines in (70, 70_000, 210_000):
        path = save("".join(f"2025-01-31 10:00:{i:09},{WORDS[i % 7]}\n" for i in range(lines)))
        tracemalloc.start()
        prior = read_prior(path)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert prior[7] == pytest.approx(4 / 7, abs=1e-4)
    assert peaks[2] < 1.1 * peaks[1]


def test_only_a_slow_read_shows_progress(save, capsys, monkeypatch):
    path = save("\n".join(WORDS), "words.log")
    monkeypatch.setattr(sheet, "_QUIET_SECONDS", 1e9)
    read_prior(path)
    assert capsys.readouterr() == ("", "")
    monkeypatch.setattr(sheet, "_QUIET_SECONDS", 0)
    read_prior(path)
    out, err = capsys.readouterr()
    assert (out, err.split(" ", 2)[2]) == ("", "reading words.log 100%\n")


def test_a_slow_read_needs_no_standard_error(save, monkeypatch):
    monkeypatch.setattr(sheet, "_QUIET_SECONDS", 0)
    monkeypatch.setattr("sys.stderr", None)
    assert np.array_equal(read_prior(save("\n".join(WORDS))), FITTED)


def test_a_workbook_keeps_the_zeros_that_it_shows(tmp_path):
    book = openpyxl.Workbook()
    for row, word in enumerate(WORDS, 3):
        book.active.cell(row, 2, int(word)).number_format = "000"
    book.save(tmp_path / "a.xlsx")
    assert np.array_equal(read_prior(tmp_path / "a.xlsx"), FITTED)


def test_which_sheet(tmp_path):
    table, path = [["ACK", 0.9], ["NACK", 0.1]], tmp_path / "a.xlsx"
    for sheets in ({"notes": [["Measured in May"]], "data": table}, {"old": [[0.5], [0.5]], "Prior": table}):
        np.testing.assert_allclose(read_prior(write_workbook(path, **sheets)), [0.1, 0.9])
    with pytest.raises(InputError, match="several sheets of data: May, June"):
        read_prior(write_workbook(path, May=table, June=table))


def test_a_workbooks_limits(tmp_path, monkeypatch):
    path = write_workbook(tmp_path / "a.xlsx", data=np.ones((4400, 2)))
    with pytest.raises(InputError, match="limit of k = 12"):
        read_codebook(path)
    monkeypatch.setattr(workbook, "MAX_BYTES", 2**16)
    with pytest.raises(InputError, match="workbook is past the limit"):
        read_prior(path)


@pytest.mark.parametrize(("name", "good", "bad"), [("status", "ok", "DTX"), ("valid", "1", "0")])
def test_a_column_marks_the_words_that_were_not_detected(save, name, good, bad):
    rows = "".join(f"{i},{word},{good}\n{i},000,{bad}\n" for i, word in enumerate(WORDS))
    with pytest.warns(ScenarioWarning, match="7 not detected"):
        assert np.array_equal(read_prior(save(f"slot,ack,{name}\n{rows}")), FITTED)
