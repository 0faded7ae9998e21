import logging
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


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests on real recordings are slow without being marked so."""
    for item in items:
        if "data_dir" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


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


class GivenMaps(mne.preprocessing.ICA):
    """A model of which only the maps of one band, at 10 Hz, exist."""

    def __init__(self, maps, info):
        super().__init__()
        self.info, self.current_fit, self.n_components_ = info, "raw", maps.shape[1]
        self.freqs_, self.mixing_matrices_ = np.array([10.0]), maps[np.newaxis]
        self.band_power_ = np.ones((1, self.n_components_))

    def get_components(self, freq):
        return self.mixing_matrices_[0]


class Heads:
    """Sensors, the fields of planted dipoles, and models with given maps."""

    model = GivenMaps

    def __init__(self):
        self.eeg = self.cap("biosemi64")
        self.sphere = mne.make_sphere_model("auto", "auto", self.eeg)
        self.centre = self.sphere["r0"]

    @staticmethod
    def cap(name, sfreq=128.0):
        montage = mne.channels.make_standard_montage(name)
        return mne.create_info(montage.ch_names, sfreq, "eeg").set_montage(montage)

    def helmet(self, shift=(0, 0, 0)):
        """Magnetometers and gradiometers at 60 sites, around the digitised head."""
        rays = np.array([ch["loc"][:3] for ch in self.eeg["chs"][:60]]) - self.centre
        rays /= np.linalg.norm(rays, axis=1, keepdims=True)
        names = [f"MEG{k:03d}" for k in range(120)]
        info = mne.create_info(names, 128.0, ["mag", "grad"] * 60)
        for channel, ray in zip(info["chs"], rays.repeat(2, axis=0), strict=True):
            across = np.cross(ray, [0.3, 0.5, 0.1])
            across /= np.linalg.norm(across)
            channel["loc"][:] = [*0.125 * ray, *across, *np.cross(ray, across), *ray]
        move = mne.transforms.translation(*self.centre + shift)
        info["dev_head_t"] = mne.transforms.Transform("meg", "head", move)
        with info._unlock():
            info["dig"] = self.eeg["dig"]
        return info

    def draw(self, rng, count, radii=(0.04, 0.07)):
        """Random positions in the upper half of the brain, and random moments."""
        rays, moments = rng.standard_normal((2, count, 3))
        rays[:, 2] = np.abs(rays[:, 2])
        rays *= rng.uniform(*radii, (count, 1)) / np.linalg.norm(rays, axis=1)[:, None]
        return self.centre + rays, moments / np.linalg.norm(moments, axis=1)[:, None]

    def fields(self, info, positions, moments, bem=None, trans=None):
        """The map of each dipole, (n_channels, n_dipoles), by MNE's solver."""
        normals = np.ones_like(positions)
        src = mne.setup_volume_source_space(pos={"rr": positions, "nn": normals})
        forward = mne.make_forward_solution(info, trans, src, bem or self.sphere)
        gain = forward["sol"]["data"]
        return (gain.reshape(len(gain), -1, 3) * moments).sum(axis=-1)

    @staticmethod
    def bursts(rng, count, n_times, sfreq, freq=10.0):
        """Analytic signals that come and go, around a frequency."""
        times = np.arange(n_times) / sfreq
        knots = np.arange(0, times[-1] + 1, 0.4)
        sizes = rng.exponential(size=(count, len(knots))) ** 1.5
        values = sizes * np.exp(2j * np.pi * rng.random(sizes.shape))
        slow = np.array([np.interp(times, knots, row) for row in values])
        return slow * np.exp(2j * np.pi * freq * times)

    @staticmethod
    def record(rng, info, signal):
        """A Raw of a signal with 2 % of sensor noise."""
        data = signal + 0.02 * signal.std() * rng.standard_normal(signal.shape)
        return mne.io.RawArray(1e-5 * data / data.std(), info).filter(
            1.0, None, method="iir"
        )


@pytest.fixture(scope="session")
def heads():
    return Heads()


@pytest.fixture(autouse=True)
def keep_log_level():
    """A changed level would silence the warnings that later tests wait for."""
    yield
    assert mne.set_log_level("WARNING", return_old_level=True) == logging.WARNING
