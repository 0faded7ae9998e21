import os
from pathlib import Path

import matplotlib
import mne
import numpy as np
import pytest
from hypothesis import settings

from mne_cica import datasets

matplotlib.use("Agg")
mne.set_log_level("WARNING")
settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, database=None
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real recordings; tests that use it skip without it."""
    folder = os.environ.get("MNE_CICA_DATA")
    if not folder or not (Path(folder) / "attention").is_dir():
        pytest.skip("MNE_CICA_DATA does not name a folder with the real recordings")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def find_file(data_dir):
    """Find one of MNE's test files, which no loader downloads, or skip."""

    def find(name):
        if not (data_dir / name).exists():
            pytest.skip(f"MNE_CICA_DATA does not hold {name}")
        return data_dir / name

    return find


@pytest.fixture(scope="session")
def make_raw():
    """Build the base case: sparse sources mixed into EEG channels near 1e-5 V."""
    names = ["Fp1", "Fp2", "F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2"]
    montage = mne.channels.make_standard_montage("easycap-M1")

    def make(duration=60.0, sfreq=128.0, seed=0, return_truth=False):
        rng = np.random.default_rng(seed)
        n_times = round(duration * sfreq)
        step = round(sfreq / 2)
        envelopes = rng.exponential(size=(len(names), n_times // step + 1))
        sources = envelopes.repeat(step, axis=1)[:, :n_times]
        sources *= rng.laplace(size=sources.shape)
        mixing = 2e-6 * rng.standard_normal((len(names), len(names)))
        info = mne.create_info(names, sfreq, "eeg").set_montage(montage)
        sources = mne.filter.filter_data(sources, sfreq, 1.0, None, verbose="error")
        raw = mne.io.RawArray(mixing @ sources, info)
        with raw.info._unlock():
            raw.info["highpass"] = 1.0
        return (raw, mixing, sources) if return_truth else raw

    return make


@pytest.fixture(scope="session")
def attention(data_dir):
    """The attention recording, high-passed. Do not change it."""
    return datasets.load_attention(path=data_dir).filter(1.0, None)


@pytest.fixture(scope="session")
def as_raw():
    """Put other samples into a recording."""

    def make(raw, data):
        return mne.io.RawArray(data, raw.info).set_annotations(raw.annotations)

    return make
