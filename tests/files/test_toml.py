import pytest

from mcsim.errors import InputError
from mcsim.files.toml import read_toml


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_keys_are_tidied_in_any_encoding(save, encoding):
    text = 'K = 4  # für Montag\r\n[[Sweep]]\r\nDelta-dB = [1, 2]\r\nRule = "ML"\r\n'
    assert read_toml(save(text, "a.toml", encoding)) == {
        "k": 4,
        "sweep": [{"delta_db": [1, 2], "rule": "ML"}],
    }


def test_paths_are_taken_from_the_files_folder(save, trained, tmp_path, monkeypatch):
    monkeypatch.chdir(trained)
    save("", "tf-k4.onnx")
    names = ["NR", "TF-K11", "tf-k11.onnx", "tf-k4.onnx", "mine.csv", "/data/a.npz"]
    keys = read_toml(save(f"prior = 'nr'\n[[sweep]]\nCodebook = {names}", "a.toml"))
    assert keys["prior"] == str(tmp_path / "nr")
    assert keys["sweep"][0]["codebook"] == names[:3] + [str(tmp_path / name) for name in names[3:]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[[sweep]]\ndelta-db = 1\nDelta_dB = 2", "delta-db and Delta_dB are the same key"),
        ("k = 4\nrule = uep", "not valid TOML.*line 2"),
        ('prior = "C:\\Users\\a.csv"', "single quotes"),
        ('prior = "logs\\new.csv"', "single quotes"),
        ('prior = "März.csv"'.encode("cp1252"), "UTF-8"),
        ("k = " + "[" * 2000, "not valid TOML"),
        ("snr_db = 10:01:12", "reads as a date or a time"),
    ],
    ids=range(7),
)
def test_faults_are_named(save, text, message):
    with pytest.raises(InputError, match=message):
        read_toml(save(text, "a.toml"))
