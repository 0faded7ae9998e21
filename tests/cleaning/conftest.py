import mne
import numpy as np
import pytest
from scipy import signal

import mne_cica

TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"
NAMES = TEN_TWENTY.split()
EYES = np.array([[-0.032, 0.08, 0.0], [0.032, 0.08, 0.0]])


class Scalp:
    """A minute of 10-20 EEG, with leads, whose brain and artefacts are known apart."""

    def __init__(self, seed=0, sfreq=160.0, seconds=60):
        self.rng, self.sfreq = np.random.default_rng(seed), sfreq
        self.times = np.arange(int(seconds * sfreq)) / sfreq
        types = ["eeg"] * len(NAMES) + ["eog", "ecg"]
        self.info = mne.create_info([*NAMES, "EOG", "ECG"], sfreq, types)
        self.info.set_montage("easycap-M1")
        self.places = np.array([ch["loc"][:3] for ch in self.info["chs"][:-2]])
        self.centre = self.places.mean(axis=0) * [1, 1, 0.3]
        self.brain = self._brain()
        self.blink_times = np.cumsum(self.rng.uniform(2, 5, 40))
        self.blink_times = self.blink_times[self.blink_times < seconds - 1]
        self.beats = np.cumsum(self.rng.uniform(0.8, 0.95, 2 * seconds))
        self.parts = {
            "eog": self.blinks(self.blink_times),
            "ecg": self._heart(),
            "muscle": self._muscle(),
        }
        # MNE wraps an array without copying it, and filters in place.
        for array in (self.brain, *self.parts.values()):
            array.flags.writeable = False

    def field(self, place, moment):
        apart = self.places - place
        values = apart @ moment / np.linalg.norm(apart, axis=1) ** 3
        return values / np.abs(values).max()

    def noise(self, count, band):
        kind = "bandpass" if np.ndim(band) else "lowpass"
        sos = signal.butter(1, band, kind, fs=self.sfreq, output="sos")
        x = signal.sosfilt(sos, self.rng.normal(size=(count, 2 * len(self.times))))
        x = x[:, len(self.times) :]
        return x / x.std(axis=1, keepdims=True)

    def bumps(self, times, width, sizes=1.0):
        shapes = np.exp(-0.5 * ((self.times - np.c_[times]) / width) ** 2)
        return np.broadcast_to(sizes, len(times)) @ shapes

    def with_leads(self, eeg, eog=0.0, ecg=0.0):
        return np.vstack([eeg, eog + 0 * self.times, ecg + 0 * self.times])

    def blinks(self, times):
        course = self.bumps(times, 0.06, self.rng.uniform(100e-6, 200e-6, len(times)))
        pattern = sum(self.field(eye, np.array([0, 0.7, 1])) for eye in EYES)
        return self.with_leads(np.outer(pattern / pattern.max(), course), 2 * course)

    def saccades(self):
        steps = np.cumsum(self.rng.uniform(0.3, 1.0, 4 * int(self.times[-1])))
        gaze = self.rng.normal(0, 50e-6, len(steps))[np.searchsorted(steps, self.times)]
        gaze = np.convolve(gaze, np.hanning(9) / 4, "same")
        pattern = sum(self.field(eye, np.array([1, 0, 0])) for eye in EYES)
        return self.with_leads(np.outer(pattern / pattern.max(), gaze))

    def raw(self, *parts, highpass=1.0):
        """The brain plus artefacts, by name or as arrays."""
        added = (self.parts[part] if isinstance(part, str) else part for part in parts)
        raw = mne.io.RawArray(self.brain + sum(added), self.info)
        return raw.filter(highpass, None) if highpass else raw

    @staticmethod
    def removed(cleaned, dirty, truth):
        """The dB by which the error has fallen; lost brain signal counts as error."""
        before, after = (
            (x.get_data("eeg") - truth.get_data("eeg")).var(axis=-1).sum()
            for x in (dirty, cleaned)
        )
        return 10 * np.log10(before / after)

    def _brain(self):
        rays, moments = self.rng.normal(size=(2, 80, 3))
        rays[:, 2] = np.abs(rays[:, 2])
        places = self.centre + 0.05 * rays / np.linalg.norm(rays, axis=1)[:, None]
        maps = np.array(
            [self.field(*pair) for pair in zip(places, moments, strict=True)]
        )
        courses = np.vstack([self.noise(76, 3), 2 * self.noise(4, (9, 11))])
        eeg = maps.T @ (courses * np.exp(0.3 * self.noise(80, 0.3)))
        eeg *= 12e-6 / eeg.std()
        data = self.with_leads(eeg, 0.5 * eeg[0])
        return data + 1e-6 * self.rng.normal(size=data.shape)

    def _heart(self):
        """A QRS complex, and a pulse that travels and varies from beat to beat."""
        sizes = self.rng.uniform(0.7, 1.3, (2, len(self.beats)))
        qrs = self.bumps(self.beats, 0.01, sizes[0])
        arrivals = self.beats + self.rng.normal(0.2, 0.005, len(self.beats))
        pulse = np.gradient(self.bumps(arrivals, 0.04, sizes[1])) * self.sfreq / 15
        x, y, _ = (self.places - self.centre).T
        eeg = 3e-4 * np.outer(x, qrs)
        for row, gain, delay in zip(eeg, x + y, y / 3, strict=True):
            row += 3e-4 * gain * np.interp(self.times - delay, self.times, pulse)
        return self.with_leads(eeg, ecg=1e-3 * qrs)

    def _muscle(self):
        distances = np.linalg.norm(self.places - self.places[7], axis=1)
        self.bursts = self.bumps(self.rng.uniform(0, self.times[-1], 8), 0.3)
        course = self.bursts * np.diff(self.noise(1, (30, 70))[0], prepend=0)
        return self.with_leads(60e-6 * np.outer(np.exp(-distances / 0.03), course))


@pytest.fixture(scope="session")
def make_scalp():
    return Scalp


@pytest.fixture
def scalp():
    """The same head for every test, with random numbers that no other has drawn."""
    return Scalp()


@pytest.fixture(scope="session")
def cleaning():
    """A recording with eyes, heart and muscle, the result, and the model. Copy them."""
    dirty = Scalp().raw("eog", "ecg", "muscle")
    return dirty, *mne_cica.clean(dirty, rng=0)


@pytest.fixture
def ica(cleaning):
    """That model, without its findings."""
    return cleaning[2].copy().unmark(kinds=("eog", "ecg", "muscle"))
