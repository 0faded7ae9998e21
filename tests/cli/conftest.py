import json

import mne
import pytest

from mne_cica._cli import main
from mne_cica.simulation import simulate_recording


@pytest.fixture(scope="session")
def truth():
    return simulate_recording(["fixed", "mains"], n_channels=16, duration=60, rng=0)


@pytest.fixture
def short(truth):
    return truth.raw.copy().crop(0, 20, include_tmax=False).pick(range(8))


@pytest.fixture
def undrawn(monkeypatch):
    """Leave the report out: drawing takes most of a run's time."""
    monkeypatch.setattr("mne_cica._cli._process.make_report", lambda *_: "<html>")


@pytest.fixture
def command(undrawn):
    """Run a small fit; return the exit status, or else the summaries by name."""

    def run(*args, out):
        fit = [] if "--apply" in args else ["--n-components", 4, "--kinds", "eog,line"]
        if status := main(list(map(str, [*args, "--out", out, "--quick", *fit]))):
            return status
        return [json.loads(p.read_text()) for p in sorted(out.rglob("*summary.json"))]

    return run


@pytest.fixture
def snapshot():
    return lambda out: {p: p.read_bytes() for p in out.rglob("*") if p.is_file()}


@pytest.fixture
def read_cleaned():
    def read(out, pattern="*clean_raw.fif"):
        (path,) = out.rglob(pattern)
        return mne.io.read_raw(path, preload=True, verbose="error")

    return read
