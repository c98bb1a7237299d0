import pytest

from mcsim.files.codebooks import shipped


@pytest.fixture
def trained(tmp_path, monkeypatch):
    """A stand-in for the folder of shipped models."""
    folder = tmp_path / "trained"
    folder.mkdir()
    for name in ("tf-k11.npz", "tf-k11.onnx", "tf-k4.onnx", "notes.md"):
        (folder / name).touch()
    monkeypatch.setattr(shipped, "files", lambda package: folder.parent)
    return folder
