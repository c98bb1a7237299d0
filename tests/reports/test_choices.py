"""What a user may choose of a figure, and tables as text."""

import csv
import io
from functools import cache
from pathlib import Path

import pytest
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

import mcsim
from mcsim.reports import markup
from mcsim.reports.tables import Table

pytestmark = pytest.mark.usefixtures("empty_folder")


@cache
def points():
    return mcsim.simulate(k=4, shaping=["none", "entropy"], dtx=0.01, snr_db="-3:-1", rel_error=0.1)


@cache
def thresholds():
    return mcsim.threshold(k=4, p=[0.9, 0.7, 0.8], rule=["ml", "uep"], tolerance_db=0.2)


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_titles_and_legends_are_words_that_name_only_what_differs():
    figure = mcsim.plot(points())
    assert figure.get_suptitle() == "NR, 4 bits, 90% ACK, AWGN, 1% DTX"
    assert legend(figure) == ["no shaping", "entropy shaping", "target"]


def test_labels_title_and_panels_are_the_users_own():
    figure = mcsim.plot(points(), labels=["$a$", "_b"], title="50% $x$", panels="NACK,block,dtx")
    assert legend(figure)[:2] == ["$a$", "_b"]
    assert figure.get_suptitle() == "50% $x$"
    assert [axes.get_ylabel() for axes in figure.axes] == [
        "NACK error rate",
        "Block error rate",
        "DTX-to-ACK rate",
    ]
    assert legend(mcsim.plot(points(), labels={"no shaping": "NR"}))[:2] == ["NR", "entropy shaping"]


def test_a_numeric_sweep_of_thresholds_is_curves_against_that_key():
    figure = mcsim.plot(thresholds())
    (axes,) = figure.axes
    assert (axes.get_xlabel(), legend(figure)) == ("Probability of ACK, p", ["ML", "UEP"])
    found = sorted((one.scenario.p, one.snr_th_db) for one in thresholds() if one.scenario.rule == "uep")
    assert list(map(tuple, axes.containers[1][0].get_xydata())) == found
    by_rule = mcsim.plot(thresholds(), x="rule")
    assert [label.get_text() for label in by_rule.axes[0].get_xticklabels()] == ["ml", "uep"]


def test_points_can_be_drawn_against_a_key():
    figure = mcsim.plot(mcsim.simulate(k=4, rho=[0, 0.5], snr_db=[-3, -2], rel_error=0.1), x="rho")
    assert legend(figure)[:2] == ["SNR -3 dB", "SNR -2 dB"]


@pytest.mark.parametrize("results", [points, thresholds, lambda: mcsim.inspect(k=4, channel="TDL-C")])
def test_the_paper_style_is_one_column_wide_and_grey(results):
    figure = mcsim.plot(results(), style="paper")
    assert figure.get_figwidth() == 3.5
    assert all(len(set(to_rgb(line.get_color()))) == 1 for axes in figure.axes for line in axes.lines)


def test_it_draws_on_the_callers_axes():
    figure = Figure()
    left, middle, right = figure.subplots(1, 3)
    left.plot([-3, -1], [0.1, 0.01], label="theory")
    assert mcsim.plot(points(), ax=left) is figure
    mcsim.plot(points(), ax=[middle, right])
    assert [len(axes.containers) for axes in figure.axes] == [4, 2, 2]
    assert left.get_legend().get_texts()[0].get_text() == "theory"
    assert tuple(figure.get_size_inches()) == tuple(Figure().get_size_inches())
    with pytest.raises(mcsim.InputError, match="2 panel"):
        mcsim.plot(points(), ax=figure.axes)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--plot a.png --label one", "takes 2 label"),
        ("--plot a.png --panels dtx", "Set dtx"),
        ("--plot a.png --panels nak", "nack"),
        ("--plot a.png --x rx", "No result has a value of rx"),
        ("--plot a.png --style papr", "paper"),
        ("--title mine", "Add --plot"),
        ("--table tsv", "csv"),
        ("--table csv --json", "Keep one"),
    ],
)
def test_a_bad_choice_is_refused_before_any_trial(cli, flags, message):
    assert message in cli(f"simulate --k 4 --rule ml,uep --snr-db 0 --trials 1e15 {flags}", 2)


def test_the_flags_reach_the_figure(cli):
    cli("threshold --k 3,4 --rule ml,uep --tolerance-db 1 --plot a.svg --label 1 2 --title 'A, B'")
    assert "<!-- A, B -->" in Path("a.svg").read_text()


def test_a_report_draws_its_baseline():
    from mcsim.campaigns import report, results

    for seed in (0, 1):
        sweeps = [{"snr_db": "-3:-2"}, {"threshold": True, "tolerance_db": 0.2}]
        mcsim.run({"k": 4, "sweep": sweeps}, f"{seed}.db", seed=seed)
    sections = report.sections(results.rows("1.db"), results.rows("0.db"), [])
    figures = [part for section in sections for part in section.parts if isinstance(part, Figure)]
    assert ["baseline" in legend(figure) for figure in figures] == [True, True]


def test_tables_come_as_markdown_latex_and_csv(cli):
    rows = list(csv.DictReader(io.StringIO(mcsim.table(points(), "csv"))))
    assert [float(row["nack_rate"]) for row in rows] == [point.nack.rate for point in points()]
    assert mcsim.table(thresholds(), "md").count("\n|") == 2 + len(thresholds())
    assert mcsim.table(thresholds(), "latex").count(r"\\") == 1 + len(thresholds())
    assert r"\begin{tabular}" in cli("complexity --k 4 --table latex")


def test_users_text_stays_text_in_each_format():
    table = Table("", ["name", "dB"], [[r"[a|b_*<i>\input{x}%", "-1.5 ±0.1"]], words=1)
    assert r"| \[a\|b\_\*\<i\>\\input{x}% | -1.5 ±0.1 |" in markup.markdown([table])
    expected = r"{[}a$|$b\_{*}$<$i$>$\textbackslash{}input\{x\}\% & $-$1.5 $\pm$0.1 \\"
    assert expected in markup.latex([table])
    assert markup.csv_text([{"name": "=1+1", "db": -1.5}]) == "name,db\n'=1+1,-1.5\n"
