"""The library as a notebook uses it."""

import inspect
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import mcsim
from mcsim import InputError, Scenario
from mcsim.cli import app
from mcsim.link import nr
from tests.helpers import local_cluster, timeless

pytestmark = pytest.mark.usefixtures("empty_folder")
BOOK = nr.encode(4, 32)


def rates(results):
    return [(row["ack_rate"], row["nack_rate"], row["trials"]) for row in mcsim.table(results)]


@pytest.mark.parametrize("command", [name for name in app if not name.startswith("-")])
def test_every_command_is_a_public_typed_and_documented_function(command):
    assert command in mcsim.__all__
    function = getattr(mcsim, command)
    signature = inspect.signature(function)
    assert function.__doc__
    assert signature.return_annotation is not signature.empty
    assert [name for name, one in signature.parameters.items() if one.annotation is one.empty] == []


def test_a_session_from_an_array_to_a_checked_campaign():
    links = mcsim.sweep(codebook=BOOK, shaping=["none", "entropy"])
    points = mcsim.simulate(links, snr_db="-2:1:8")
    frame = pd.DataFrame(mcsim.table(points))
    assert frame.groupby("shaping").snr_db.apply(list).tolist() == [list(range(-2, 9))] * 2
    assert isinstance(mcsim.plot(points), Figure)
    assert mcsim.complexity(links[0])[0].macs == mcsim.complexity(k=4)[0].macs
    assert mcsim.inspect(links[0]).duplicates == 0
    frozen = mcsim.inspect(mcsim.freeze(links[1], Path("out.npz")))
    assert frozen.powers == pytest.approx(mcsim.inspect(links[1]).powers)

    done = mcsim.run({"sweep": links, "snr_db": "-2:8"}, store="baseline.db")
    assert rates(done) == rates(points)
    assert list(pd.DataFrame(mcsim.load("baseline.db"))) == [*frame, "seed", "identity", "date"]
    Path("campaign.toml").write_text('k = 4\nsnr_db = "0:1"')
    mcsim.run("campaign.toml", store="a.db")
    mcsim.run(Path("campaign.toml"), store=Path("b.db"), seed=1)
    assert mcsim.check("b.db", "a.db").passed
    assert not mcsim.check("b.db", max_nack=1e-9).passed


def test_arrays_and_lists_serve_as_files_do():
    prior = np.arange(1.0, 17)
    np.save("book.npy", BOOK)
    np.save("prior.npy", prior / prior.sum())
    forms = [(Path("book.npy"), "prior.npy"), (BOOK, prior / prior.sum()), (BOOK.tolist(), prior.tolist())]
    filed, *held = (mcsim.simulate(codebook=a, prior=b, snr_db=-3, trials=1e4)[0] for a, b in forms)
    assert [point.nack.rate for point in held] == pytest.approx([filed.nack.rate] * 2, rel=1e-6)


def test_numpy_scalars_serve_as_numbers():
    plain = {"k": 4, "p": 0.8, "snr_db": -3.1, "trials": 1e4, "seed": 3, "jobs": 2}
    numpy = {key: (np.int64 if isinstance(v, int) else np.float32)(v) for key, v in plain.items()}
    ours, theirs = ([point.to_dict() for point in mcsim.simulate(**keys)] for keys in (numpy, plain))
    assert timeless(ours) == timeless(theirs)
    options = {"jobs": np.int64(1), "seed": np.uint8(1), "budget": np.float32(600)}
    assert mcsim.run({"k": np.int8(4), "snr_db": np.arange(2)}, "a.db", **options).finished == 2


def test_a_toml_file_serves_as_a_scenario():
    Path("link.toml").write_text('k = 4\nshaping = "step"\nsnr_db = -3\ntrials = 1000')
    link, y = Scenario(k=4, shaping="step"), np.ones((1, 32))
    assert mcsim.sweep("link.toml", k="3:4") == [link.replace(k=3), link]
    assert rates(mcsim.simulate("link.toml")) == rates(mcsim.simulate(link, -3, trials=1000))
    np.testing.assert_array_equal(mcsim.decode("link.toml", y, 0).llr, mcsim.decode(link, y, 0).llr)


def test_an_array_is_pickled_sent_to_workers_and_stored_by_its_contents():
    link = pickle.loads(pickle.dumps(Scenario(k=4, codebook=BOOK)))
    with local_cluster(workers=1) as cluster:
        done = mcsim.run({"sweep": [link], "snr_db": -3}, "a.db", scheduler=cluster.scheduler_address)
    assert rates(done) == rates(mcsim.simulate(k=4, codebook=BOOK, snr_db=-3))
    assert mcsim.run({"k": 4, "codebook": BOOK.astype(float), "snr_db": -3}, "a.db").trials == 0
    assert mcsim.run({"k": 4, "codebook": BOOK[::-1], "snr_db": -3}, "a.db").trials > 0


def test_eb_n0_counts_all_that_is_sent():
    (awgn,) = mcsim.simulate(k=4, ebn0_db=3, trials=1e4)
    assert (awgn.ebn0_db, awgn.snr_db) == (3, pytest.approx(3 + 10 * np.log10(2 * 4 / 32)))
    assert rates([awgn]) == rates(mcsim.simulate(k=4, snr_db=awgn.snr_db, trials=1e4))
    (fading,) = mcsim.simulate(k=4, channel="TDL-C", ebn0_db=3, trials=100)
    assert fading.snr_db == pytest.approx(3 + 10 * np.log10(4 / 24))


def test_eb_n0_is_the_axis_from_flags_files_and_campaigns(cli):
    Path("c.toml").write_text('k = 4\nebn0_db = "0:2:4"\ntrials = 1e4')
    direct = cli("simulate --k 4 --ebn0-db 0:2:4 --trials 1e4 --json --plot direct.svg")
    assert [point["ebn0_db"] for point in direct] == [0, 2, 4]
    assert rates(cli("simulate c.toml --json")) == rates(mcsim.run("c.toml", "a.db")) == rates(direct)
    cli("report a.db -o stored.svg")
    assert all("Eb/N0 (dB)" in Path(name).read_text() for name in ("direct.svg", "stored.svg"))
    assert [point["snr_db"] for point in cli("simulate c.toml --snr-db 1 --json")] == [1]
    assert mcsim.plot(direct, axis="snr_db").axes[0].get_xlabel() == "SNR (dB)"


def test_progress_is_shown_only_if_asked_for(capsys):
    mcsim.simulate(k=4, snr_db=0)
    assert capsys.readouterr().err == ""
    mcsim.simulate(k=4, snr_db=0, progress=True)
    assert "SNR 0 dB" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mcsim.simulate(k=4, snr_db=0, trails=10), "Did you mean trials"),
        (lambda: mcsim.simulate(k=4, snr_db=0, ebn0_db=0), "Keep one"),
        (lambda: mcsim.simulate(k=4, ebn0_db=200), "outside the limits"),
        (lambda: mcsim.simulate({"k": 4}, 0), "Use Scenario"),
        (lambda: mcsim.simulate([], 0), "empty"),
        (lambda: mcsim.sweep(rnti="4e01", channel="flat"), "0x4e01"),
        (lambda: mcsim.inspect(k="3:4"), "one value of k"),
        (lambda: mcsim.inspect(BOOK, codebook="nr"), "Keep one"),
        (lambda: mcsim.table("a.db"), "no result"),
        (lambda: mcsim.plot([]), "nothing to draw"),
        (lambda: mcsim.load(3), "a str or a Path"),
    ],
)
def test_slips_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
