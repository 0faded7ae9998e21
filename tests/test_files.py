import os
import signal

import pytest

from mne_cica._files import check_destination, remove_leftovers, replacing, staged


@pytest.fixture
def old(tmp_path):
    (path := tmp_path / "old").write_text("old")
    return path


@pytest.mark.skipif(os.name != "posix", reason="needs modes and links")
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_replacing_keeps_permissions_and_links(old, mode):
    old.chmod(mode)
    os.utime(old, (1, 1))
    (link := old.with_name("link")).symlink_to(old)
    with replacing(link) as scratch:
        scratch.write_text("new")
    assert link.is_symlink() and old.read_text() == "new"
    assert old.stat().st_mode & 0o777 == mode and old.stat().st_mtime > 1


def test_a_protected_file_is_not_replaced(old, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)  # an administrator may always
    with pytest.raises(PermissionError, match="write-protected"):
        check_destination(old, overwrite=True)


@pytest.fixture
def interruptible():
    """A process that a shell starts in the background ignores Ctrl-C."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("interruptible")
def test_ctrl_c_waits_until_all_files_are_in_place(tmp_path, old, monkeypatch):
    def move(path, target):
        signal.raise_signal(signal.SIGINT)
        order.append(path.replace(target).name)

    monkeypatch.setattr("mne_cica._files._move", move)
    order = []
    with (
        pytest.raises(KeyboardInterrupt),
        staged(tmp_path, [old], tmp_path / "a") as new,
    ):
        for name in "abc":
            (new / name).touch()
    assert order == ["b", "c", "a"] and not old.exists()


def test_only_the_leftovers_of_dead_runs_go(tmp_path):
    with staged(tmp_path) as live:
        dead = live.name.replace(f"-{os.getpid()}-", f"-{2**22 + 1}-")
        kept = [live.name, ".partial-00000000-1-abcdefgh", ".partial-downloads"]
        for name in (dead, ".partial-abcdefgh", *kept[1:]):
            (tmp_path / name).mkdir()
        remove_leftovers(tmp_path)
        assert {path.name for path in tmp_path.iterdir()} == set(kept)
