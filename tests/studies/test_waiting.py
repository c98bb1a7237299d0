"""What keeps the wait for an answer short, and says what it is for."""

import threading

import pytest

import mcsim
from mcsim import Scenario
from mcsim.engine import stages
from mcsim.engine.measurement import Goal, Progress
from mcsim.engine.point import Point
from mcsim.engine.sampler import Need, Setting
from mcsim.kernels.vectors import compile as compiling
from mcsim.reports.meter import Meter
from mcsim.samplers.built_once import built_once
from mcsim.samplers.exhaustive.choice import choose
from mcsim.samplers.exhaustive.signals.fading import FadingTables
from mcsim.samplers.exhaustive.tables import LinkTables
from mcsim.studies.simulate import measure
from mcsim.studies.watch import PointWatch
from tests.helpers import assert_agree, link_of, sampler_of

LONG = {"format": 3, "hopping": True, "rx": 2, "channel": "TDLC300", "doppler_hz": 100, "dtx": 0.01}


def test_a_search_keeps_one_number_of_modes(monkeypatch):
    link = link_of(k=4, **LONG)
    assert len({LinkTables(link, snr_db).channel_tables.truth.rank for snr_db in (-11, -8, -5)}) > 1
    ranks, build = [], FadingTables.__init__

    def noting(self, *arguments, **keys):
        build(self, *arguments, **keys)
        ranks.append(self.truth.rank)

    monkeypatch.setattr(FadingTables, "__init__", noting)
    found = mcsim.threshold(k=4, **LONG, tolerance_db=0.05)
    assert len(ranks) > 4
    assert len(set(ranks)) == 1
    (point,) = mcsim.simulate(k=4, **LONG, snr_db=found.snr_ack_db, rel_error=0.01)
    assert_agree(point.ack, 0.01, 0.01 * 0.02)


@pytest.mark.parametrize(
    ("expected", "method"),
    [
        ((("ack", 0.1), ("nack", 1e-3)), "posterior"),
        ((("nack", 1e-3),), "posterior"),
        ((("nack", 1e-7),), "tilted"),
        ((("ack", 2.0),), "count"),
    ],
)
def test_pair_tables_are_built_only_where_they_pay(expected, method):
    tables = LinkTables(link_of(k=11, **LONG | {"prbs": 2, "dtx": None}), -8)
    assert choose(tables, "auto", Need(0.1, expected)) == method
    assert ("midpoint" in vars(tables.receiver_tables)) <= (method == "tilted")


def test_plain_draws_scored_by_the_posterior_agree_with_a_count():
    sampler = sampler_of(k=4, **LONG)
    points = [
        Point(sampler, -12, Goal(n), Progress(way)) for way, n in (("posterior", 2**16), ("count", 2**19))
    ]
    scored, counted = measure(points, None)
    assert points[0].progress.estimator == "posterior"
    for metric in ("ack", "nack", "block"):
        assert_agree(getattr(scored, metric), getattr(counted, metric).rate, getattr(counted, metric).se)
    assert scored.nack.se < counted.nack.se / 2


def test_searches_side_by_side_give_the_same_results():
    keys = {"k": 4, "channel": "TDL-C", "p": [0.8, 0.9, 0.95], "tolerance_db": 0.1}
    alone, abreast = (mcsim.threshold(**keys, jobs=jobs) for jobs in (1, 3))
    assert [(one.snr_th_db, one.trials) for one in alone] == [(one.snr_th_db, one.trials) for one in abreast]


def test_each_stage_is_named_while_it_lasts(monkeypatch):
    monkeypatch.setattr(stages, "_BRIEF_SECONDS", -1)
    sampler = sampler_of(k=4, channel="TDL-C", dtx=0.01)
    lines, call = [], compiling.kernel.__call__

    class Lines(Meter):
        def show(self, what, *figures):
            lines.append(what)

    def look():
        PointWatch(Lines())(Point(sampler, 1.25, Goal(), Progress("auto")))

    def looking(self, *arguments):
        call(self, *arguments)
        look()

    monkeypatch.setattr(compiling.kernel, "__call__", looking)
    with stages.stage(stages.TABLES, snr_db=1.25):
        sampler.compile(Setting(1.25, calibration=2048))
        with compiling.kernel.while_compiling():
            look()
    shown = {line.removeprefix("SNR 1.25 dB, ").partition(" for ")[0] for line in lines}
    assert {"calibrating DTX (0%)", "calibrating DTX (100%)", "building tables (100%)", "compiling"} <= shown
    assert stages.doing() == ""


def test_a_dry_run_forecasts_tables_and_calibration(tmp_path):
    keys = {"k": 4, "channel": "TDL-C", "dtx": 0.01, "snr_db": [-3, -2], "trials": 1000}
    forecast = mcsim.run(keys, store=tmp_path / "a.db", dry_run=True)
    assert (
        0 < forecast.table_seconds < forecast.table_seconds + forecast.calibration_seconds < forecast.seconds
    )
    assert forecast.compile_seconds >= 0
    assert "calibrating DTX 0:00:" in forecast.summary


def test_a_table_is_built_once_and_holds_up_no_other():
    both = threading.Barrier(2, timeout=60)
    built = []

    class Tables:
        @built_once
        def table(self):
            both.wait()
            built.append(self)

    threads = [threading.Thread(target=getattr, args=(one, "table")) for one in [Tables(), Tables()] * 2]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert len(built) == len(set(built)) == 2


def test_the_next_point_is_prepared_without_running():
    alone, ahead = (mcsim.simulate(Scenario(k=4, dtx=0.01), [-2, -1, 0], trials=5000, jobs=n) for n in (1, 2))
    assert [(one.trials, one.ack) for one in alone] == [(one.trials, one.ack) for one in ahead]
