from functools import cache

import mne
import numpy as np
import pytest
from scipy import signal

import mne_cica
from mne_cica._cleaning.origin.judge import Judge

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


@cache
def _sphere():
    """The 10-20 cap, and the gains of 200 dipoles in MNE's model of a head."""
    info = mne.create_info(NAMES, 100.0, "eeg").set_montage("easycap-M1")
    sphere = mne.make_sphere_model("auto", "auto", info)
    rays, moments = np.random.default_rng(0).normal(size=(2, 200, 3))
    rays[:, 2] = np.abs(rays[:, 2])
    rays *= np.linspace(0.5, 0.75, 200)[:, None] / np.linalg.norm(rays, axis=1)[:, None]
    return info, sphere, _forward(info, sphere, rays, moments)


def _forward(info, sphere, rays, moments):
    places = {"rr": sphere["r0"] + sphere.radius * rays, "nn": np.ones_like(rays)}
    source = mne.setup_volume_source_space(pos=places)
    gain = mne.make_forward_solution(info, None, source, sphere)["sol"]["data"]
    return (gain.reshape(len(gain), -1, 3) * moments).sum(axis=-1)


class Person(Scalp):
    """The same with a skull, by MNE's solver, and with more signals and faults."""

    eyes = EYES

    def __init__(self, seed=0, sfreq=160.0, seconds=60):
        super().__init__(seed, sfreq, seconds)
        self.parts |= {
            "electrode": self._pops(),
            "motion": self._jolts(),
            "tension": self._tension(),
            "gaze": 0.3 * self.saccades(),
        }

    @staticmethod
    def dipoles(rays, moments):
        """The map of dipoles at places in radii of the head, with a peak of 1."""
        values = _forward(*_sphere()[:2], np.atleast_2d(rays), moments).sum(axis=1)
        return values / values[np.abs(values).argmax()]

    def under(self, names, depth=0.7):
        """The map of radial dipoles under some electrodes."""
        rays = self.places[[NAMES.index(name) for name in names.split()]]
        rays = rays - _sphere()[1]["r0"]
        rays /= np.linalg.norm(rays, axis=1, keepdims=True)
        return self.dipoles(depth * rays, rays)

    def near(self, name, reach=0.025):
        apart = np.linalg.norm(self.places - self.places[NAMES.index(name)], axis=1)
        return np.exp(-apart / reach)

    def source(self, pattern, course):
        return self.with_leads(np.outer(pattern, course))

    def at(self, name, course):
        return self.source(np.array(NAMES) == name, course)

    def onsets(self, low, high):
        times = 1 + np.cumsum(self.rng.uniform(low, high, 400))
        return times[times < self.times[-1] - 2]

    def spikes(self, times):
        """Spikes with a slow wave, whose peak is -1."""
        sizes = self.rng.uniform(0.8, 1.2, len(times))
        waves = ((0, 0.014, -1), (0.045, 0.02, 0.35), (0.2, 0.07, -0.5))
        return sum(k * self.bumps(times + lag, width, sizes) for lag, width, k in waves)

    def rhythm(self, times, freq, width):
        return self.bumps(times, width) * np.sin(2 * np.pi * freq * self.times)

    def during(self, start, stop):
        return (self.times >= start) & (self.times < stop)

    def raw(self, *parts, leads=False):
        """Unfiltered, and without the leads unless they are asked for."""
        return super().raw(*parts, highpass=0).pick("all" if leads else "eeg")

    def kept(self, signal, *parts, leads=False, **options):
        """The share of a signal that cleaning leaves, and the model."""
        raw = self.raw(signal, *parts, leads=leads)
        cleaned, ica = mne_cica.clean(raw, rng=0, **options)
        return self.share(cleaned, signal), ica

    def share(self, cleaned, signal):
        left = cleaned.get_data("eeg") - self.brain[:-2]
        signal = signal[:-2] - signal[:-2].mean(axis=1, keepdims=True)
        return np.sum(left * signal) / np.sum(signal**2)

    def away_from_blinks(self, times):
        return times[np.abs(np.c_[times] - self.blink_times).min(axis=1) > 0.9]

    def _brain(self):
        courses = np.vstack([self.noise(192, 3), 2 * self.noise(8, (9, 11))])
        courses = courses[self.rng.permutation(200)]
        eeg = _sphere()[2] @ (courses * np.exp(0.3 * self.noise(200, 0.3)))
        eeg *= 12e-6 / eeg.std()
        data = self.with_leads(eeg, 0.5 * eeg[0])
        return data + 1e-6 * self.rng.normal(size=data.shape)

    def _pops(self):
        self.pop_times = np.array([0.15, 0.42, 0.7]) * self.times[-1]
        lags = self.times - np.c_[self.pop_times]
        return self.at("P3", 4e-4 * ((lags > 0) * np.exp(-np.abs(lags) / 0.3)).sum(0))

    def _jolts(self):
        self.jolt_times = np.array([0.28, 0.85]) * self.times[-1]
        maps = self.rng.normal(size=(2, len(NAMES), 3))
        return self.with_leads(
            sum(
                8e-5 * own @ self.noise(3, (1, 5)) * self.bumps([time], 0.3)
                for own, time in zip(maps, self.jolt_times, strict=True)
            )
        )

    def _tension(self):
        course = np.diff(self.noise(1, (25, 70))[0], prepend=0)
        return self.source(self.near("T8"), 2e-5 * course / course.std())


@pytest.fixture(scope="session")
def make_person():
    return Person


@pytest.fixture
def person():
    return Person()


@pytest.fixture(scope="session")
def complete():
    """A person with blinks, faults and frontal spikes: data, result and model."""
    person = Person(1)
    apart = abs(np.c_[person.blink_times] - person.jolt_times).min(axis=1) > 1.5
    person.blink_times = person.blink_times[apart]
    person.parts["eog"] = person.blinks(person.blink_times)
    person.spike_times = person.away_from_blinks(person.onsets(3, 5))
    spikes = 2e-4 * person.spikes(person.spike_times)
    person.parts["spikes"] = person.source(person.under("Fp1 F3"), spikes)
    kinds = "eog", "electrode", "motion", "tension", "gaze", "spikes"
    dirty = person.raw(*kinds)
    return person, dirty, *mne_cica.clean(dirty, kinds="all", rng=0)


@pytest.fixture
def switch(monkeypatch):
    """Change fields of a frozen object of thresholds, for the length of a test."""

    def change(thresholds, **values):
        for name, value in values.items():
            assert hasattr(thresholds, name)
            monkeypatch.setitem(vars(thresholds), name, value)

    return change


@pytest.fixture
def blind(monkeypatch):
    """Make the judge convict all sources, or all single events, or both."""
    weigh = Judge.weigh

    def change(sources=False, events=False):
        def convict(self, maps, case, known=None, noise=None, *args, **kwargs):
            verdict = weigh(self, maps, case, known, noise, *args, **kwargs)
            if sources if noise is None else events:
                sure = np.full(maps.shape[1], 20.0)
                return verdict._replace(evidence=sure, tolerance=sure)
            return verdict

        monkeypatch.setattr(Judge, "weigh", convict)

    return change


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
