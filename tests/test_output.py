import errno
import os

import pytest

from mcsim.errors import InputError
from mcsim.output import check_writable, replacing
from tests.helpers import posix_only


@posix_only
def test_the_target_changes_only_at_the_end_and_keeps_its_mode(save, tmp_path):
    target = save("old")
    target.chmod(0o640)
    with replacing(target) as temporary:
        temporary.write_text("new")
        assert (temporary.parent, temporary.suffix, target.read_text()) == (tmp_path, ".csv", "old")
    assert (target.read_text(), target.stat().st_mode & 0o777) == ("new", 0o640)
    assert list(tmp_path.iterdir()) == [target]


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(OSError(errno.ENOSPC, "No space"), InputError), (KeyboardInterrupt, KeyboardInterrupt)],
)
def test_a_failure_loses_nothing(save, tmp_path, failure, raised):
    target = save("old")
    with pytest.raises(raised), replacing(target):
        raise failure
    assert target.read_text() == "old"
    assert list(tmp_path.iterdir()) == [target]


@posix_only
def test_a_link_is_written_through(save, tmp_path):
    target, link = save("old"), tmp_path / "link.csv"
    link.symlink_to(target)
    with replacing(link) as temporary:
        temporary.write_text("new")
    assert link.is_symlink()
    assert target.read_text() == "new"


def test_checking_leaves_no_trace(tmp_path):
    check_writable(tmp_path / "plot.PNG", [".png", ".pdf"])
    assert not list(tmp_path.iterdir())


@posix_only
@pytest.mark.parametrize(
    ("name", "message"),
    [("a.txt", ".png or .pdf"), ("no/a.png", "Make its folder"), ("d.png", "folder"), ("p.png", "pipe")],
)
def test_faults_are_named_beforehand(tmp_path, name, message):
    (tmp_path / "d.png").mkdir()
    os.mkfifo(tmp_path / "p.png")
    with pytest.raises(InputError, match=message):
        check_writable(tmp_path / name, [".png", ".pdf"])


def test_a_read_only_file_is_not_replaced(save, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)  # modes do not bind root
    with pytest.raises(InputError, match="read-only"):
        check_writable(save("old"))
