"""Results stay whole, and a review outlives a move."""

import errno
import shutil
import signal
import subprocess
import sys

import mne
import pytest
from numpy.testing import assert_array_equal

pytestmark = pytest.mark.slow


@pytest.fixture
def reviewed(command, short, tmp_path):
    (tmp_path / "data").mkdir()
    short.save(path := tmp_path / "data/a_raw.fif")
    (summary,) = command(path, "--exclude", 3, "--seed", 5, out=tmp_path / "out")
    assert summary["seed"] == 5 and summary["versions"]["mne"] == mne.__version__
    return (path, "--clean", "--seed", 5), tmp_path / "out"


@pytest.fixture
def no_fit(reviewed, monkeypatch):
    monkeypatch.delattr("mne_cica._cli._fitting._fit")


def test_a_review_goes_on_after_a_copy(command, reviewed, no_fit, short, tmp_path):
    (path, *_), out = reviewed
    path = shutil.copy(path, shutil.copytree(out, tmp_path / "sent"))
    (summary,) = command(path, "--exclude", "2,3", out=tmp_path / "sent")
    assert summary["review"] == {"exclude": [2, 3]} and summary["source"] == path
    short.apply_function(lambda x: -x).save(path := tmp_path / "a_raw.fif")
    assert command(path, "--exclude", 2, out=out) == 1


def test_a_cut_result_is_made_again(command, reviewed, no_fit, read_cleaned):
    args, out = reviewed
    whole, path = read_cleaned(out), out / "a_raw-clean_raw.fif"
    path.write_bytes(path.read_bytes()[:5000])
    assert command(*args, out=out)[0]["review"] == {"exclude": [3]}
    assert_array_equal(read_cleaned(out).get_data(), whole.get_data())
    # A file that the user has saved again is theirs.
    whole.crop(0, 5).save(path, overwrite=True)
    assert command(*args, out=out) and read_cleaned(out).n_times == whole.n_times
    (out / "a_raw-unreviewed.h5").write_bytes(b"")
    assert command(*args, out=out) == 1


def test_overwrite_keeps_the_table_of_a_review(command, reviewed, capsys):
    args, out = reviewed
    table = (out / "a_raw-components.tsv").read_text()
    assert command(*args, "--overwrite", out=out)[0]["review"] == {}
    assert "replaced your earlier review (--exclude 3)" in capsys.readouterr().out
    assert (out / "a_raw-components.replaced-review-1.tsv").read_text() == table


@pytest.mark.parametrize("status", [1, 130])
def test_a_failure_changes_nothing(command, reviewed, snapshot, monkeypatch, status):
    def fail(*_):
        if status == 130:
            signal.raise_signal(signal.SIGTERM)
        raise OSError(errno.ENOSPC, "No space left on device")

    args, out = reviewed
    before = snapshot(out)
    monkeypatch.setattr("mne_cica._cli._writing.results.summarize", fail)
    assert command(*args, "--keep", "eog", out=out) == status
    assert snapshot(out) == before


def test_an_impossible_folder_is_refused_first(command, tmp_path):
    (path := tmp_path / "a.edf").touch()
    with pytest.raises(SystemExit, match="Cannot write to"):
        command(path, out=path / "out")


@pytest.mark.skipif(
    sys.platform == "win32", reason="needs a limit on the size of files"
)
def test_a_failed_write_of_the_model_is_an_error(tmp_path):
    code = """
import resource, sys, numpy
from mne_cica._storage.hdf5 import write_fields
resource.setrlimit(resource.RLIMIT_FSIZE, (20000, 20000))
try:
    write_fields(sys.argv[1], "A", {f"a{k}": numpy.ones(999) for k in range(50)})
except OSError:
    sys.exit(7)
"""
    done = subprocess.run([sys.executable, "-c", code, tmp_path / "a-ica.h5"])
    assert done.returncode == 7 and not list(tmp_path.iterdir())
