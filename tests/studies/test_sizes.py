"""Links whose tables are too large, and machines whose memory is too small."""

import sys
from pathlib import Path

import numpy as np
import pytest

import mcsim
from mcsim import InputError, Scenario, ScenarioWarning, threshold
from mcsim.engine import chunk
from mcsim.errors import explain_shortage
from mcsim.kernels.vectors.compile import kernel
from mcsim.kernels.vectors.memory import buffer
from mcsim.link import receiver
from mcsim.link.model import Model
from mcsim.samplers.exhaustive.sizes import check_runnable, highest_snr_db
from mcsim.scenario import limits
from tests.helpers import link_of, start, timeless

TOO_LARGE = {
    "k": 11,
    "channel": "TDL-C",
    "delay_spread_ns": 1000,
    "doppler_hz": 1600,
    "scs_khz": 15,
    "format": 3,
    "prbs": 16,
    "hopping": True,
    "dtx": 0.01,
}
ROBUST = {"k": 4, "channel": "TDL-C", "receiver": "robust"}
HOPELESS = ROBUST | {"timing_offset_ns": 8000}
FITTING_DB = 10
BEYOND_ANY_MACHINE = 2**50  # bytes: more than a process can address


def table(keys):
    return "[[sweep]]\n" + "".join(
        f"{key} = {str(value).lower() if isinstance(value, bool) else repr(value)}\n"
        for key, value in keys.items()
    )


@pytest.fixture
def small_tables(monkeypatch):
    """Lowers the limit until it stops ROBUST at an ordinary SNR, which it returns."""
    link = link_of(**ROBUST)
    monkeypatch.setattr(
        receiver, "MOST_VALUES", receiver.receiver_model(link, 10 ** (FITTING_DB / 10)).values
    )
    return highest_snr_db(link, "auto")


@pytest.fixture
def no_tables(monkeypatch):
    monkeypatch.setattr(Model, "data_grams", property(lambda _: pytest.fail("a table was built")))


def test_a_campaign_is_refused_by_its_sizes_with_the_sweep_named(cli, no_tables):
    Path("c.toml").write_text(table(ROBUST | {"snr_db": 0}) + table(TOO_LARGE | {"snr_db": -10}))
    assert "In sweep 2: At -10 dB, 117 channel modes are too many" in cli("run c.toml --store a.db", status=2)
    assert not Path("a.db").exists()


@pytest.mark.parametrize(
    "call",
    [
        lambda scenario: mcsim.simulate(scenario, [-60, -10]),
        lambda scenario: mcsim.inspect(scenario, snr_db=-10),
        mcsim.threshold,
    ],
    ids=["simulate", "inspect", "threshold"],
)
def test_a_link_is_refused_by_its_sizes(call, no_tables):
    with pytest.raises(InputError, match=r"channel modes are too many.*smaller delay_spread_ns"):
        call(Scenario(**TOO_LARGE))


def test_the_highest_snr_is_the_last_that_runs(small_tables):
    assert FITTING_DB <= small_tables < limits.MAX_SNR_DB
    assert mcsim.simulate(Scenario(**ROBUST), small_tables, trials=100)[0].trials == 100
    with pytest.raises(InputError, match="smaller assumed_delay_ns"):
        check_runnable(link_of(**ROBUST), small_tables + 1)


def test_a_search_that_meets_the_limit_shows_what_it_measured(small_tables):
    with pytest.warns(ScenarioWarning, match="found no SNR_th.*fewer prbs"):
        found = threshold(Scenario(**HOPELESS))
    assert (found.status, found.snr_th_db, found.limit_db) == ("too-large", None, small_tables)
    assert found.ack_floor.low > found.ack_target
    assert f"too-large above {small_tables:g} dB: ACK" in repr(found)


def test_a_threshold_under_the_limit_says_how_far_it_was_tried(small_tables):
    found = threshold(Scenario(**ROBUST), tolerance_db=0.2)
    assert (found.status, found.holds_to_db, found.limit_db) == ("converged", None, small_tables)
    assert "is not tried above" in " ".join(repr(found).split())


@pytest.mark.filterwarnings("ignore::mcsim.ScenarioWarning")
def test_a_campaign_goes_on_past_a_search_that_meets_the_limit(cli, small_tables):
    search = {"threshold": True, "tolerance_db": 0.2}
    sweeps = [HOPELESS | search, {"k": 4} | search, {"k": 4, "snr_db": 0}]
    Path("c.toml").write_text("".join(map(table, sweeps)))
    cli("run c.toml --store a.db")
    assert [one["status"] for one in cli("export a.db --json")] == ["too-large", "converged", "converged"]
    assert cli("check a.db --max-snr-th-db 50 --json", status=1)[0]["outcome"] == "over-limit"
    assert "too-large" in mcsim.report("a.db")[0].read_text()


@pytest.mark.filterwarnings("ignore::mcsim.ScenarioWarning")
def test_a_comparison_names_the_side_that_met_the_limit(small_tables):
    (cell,) = mcsim.compare("nr", **HOPELESS, tolerance_db=0.5)
    assert (cell.status, cell.gain_db) == ("both-too-large", None)


@kernel
def greedy(places, out):
    """The places are known only when it runs, so the buffer cannot be optimised away."""
    scratch = buffer(BEYOND_ANY_MACHINE // 4, dtype=np.int32, wide=False)
    scratch[places[0]] = places[0]
    out[0] = scratch[places[1]]


def in_numpy():
    np.empty(BEYOND_ANY_MACHINE, np.uint8)


def in_a_kernel():
    greedy(np.ones(2, np.int32), np.zeros(1, np.int32))


@pytest.mark.parametrize(("exhaust", "size"), [(in_numpy, "1.00 PiB"), (in_a_kernel, "1,073,741,824.00 MiB")])
def test_running_out_of_memory_is_explained_and_keeps_the_work(cli, monkeypatch, exhaust, size):
    Path("c.toml").write_text("k = 4\nsnr_db = [0, 1]\ntrials = 1000\nestimator = 'count'")
    run = chunk._run
    with monkeypatch.context() as patch:
        patch.setattr(
            chunk, "_run", lambda sampler, one: exhaust() if one.setting.snr_db else run(sampler, one)
        )
        said = " ".join(cli("run c.toml --store a.db --jobs 1", status=71).split())
    assert f"Out of memory: another {size} could not be had. Allow more memory" in said
    assert "saved in a.db" in said
    assert [one["trials"] for one in cli("export a.db --json")] == [1000, 0]
    cli("run c.toml --store a.db")
    cli("run c.toml --store whole.db")
    assert timeless(cli("export a.db --json")) == timeless(cli("export whole.db --json"))


def test_a_shortage_of_unknown_size_still_gets_the_cure():
    assert explain_shortage(MemoryError()).startswith("Out of memory. Allow more memory")


@pytest.mark.validate
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces RLIMIT_AS")
def test_a_process_under_a_cap_ends_with_its_own_status(monkeypatch):
    import resource

    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    cap = 3 * 2**29
    keys = "--k 11 --channel TDL-C --format 3 --prbs 8 --hopping --receiver robust"
    process = start(
        f"simulate {keys} --snr-db 14 --trials 16 --jobs 1",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (cap, cap)),
    )
    _, said = process.communicate()
    assert process.returncode == 71
    assert "Out of memory: another" in said
    assert "Traceback" not in said
