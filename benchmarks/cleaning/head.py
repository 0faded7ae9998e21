"""A simulated head whose brain signal and artefacts are known apart."""

import mne
import numpy as np
from recordings import TEN_TWENTY
from scipy import signal

SFREQ, SECONDS, N_DIPOLES = 250.0, 120, 200
TIMES = np.arange(int(SFREQ * SECONDS)) / SFREQ
# The P, Q, R, S and T waves: time from R and width in seconds, and size.
WAVES = np.array(
    [
        [-0.17, 0.025, 0.12],
        [-0.025, 0.008, -0.15],
        [0, 0.009, 1],
        [0.028, 0.01, -0.3],
        [0.27, 0.05, 0.3],
    ]
)


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def make_info(n_channels):
    cap = "biosemi128" if n_channels == 128 else "biosemi64"
    names = TEN_TWENTY
    if n_channels != len(names):
        names = mne.channels.make_standard_montage(f"biosemi{n_channels}").ch_names
    types = ["eeg"] * len(names) + ["eog", "ecg"]
    return mne.create_info([*names, "EOG", "ECG"], SFREQ, types).set_montage(cap)


def noise(rng, count, band, order=2):
    """Return band-passed noise of unit variance."""
    kind = "bandpass" if np.ndim(band) else "lowpass"
    sos = signal.butter(order, band, kind, fs=SFREQ, output="sos")
    x = signal.sosfilt(sos, rng.normal(size=(count, 2 * len(TIMES))))[:, len(TIMES) :]
    return x / x.std(axis=1, keepdims=True)


def bump(centre, width):
    return np.exp(-0.5 * ((TIMES - centre) / width) ** 2)


def field(electrodes, place, moment):
    """Return the potential of a dipole in a uniform medium, with a peak of one."""
    apart = electrodes - place
    values = apart @ moment / np.linalg.norm(apart, axis=1) ** 3
    return values / np.abs(values).max()


def brain(rng, info):
    """Return pink activity that waxes and wanes, with alpha and beta rhythms."""
    sphere = mne.make_sphere_model("auto", "auto", info)
    outward = unit(rng.normal(size=(N_DIPOLES, 3)))
    outward[:, 2] = np.abs(outward[:, 2])
    depths = rng.uniform(0.5, 0.75, (N_DIPOLES, 1))
    places = sphere["r0"] + sphere.radius * depths * outward
    space = mne.setup_volume_source_space(pos={"rr": places, "nn": outward})
    lead = mne.make_forward_solution(info, None, space, sphere, meg=False)["sol"]
    moments = outward + rng.normal(size=outward.shape)
    maps = (lead["data"].reshape(-1, N_DIPOLES, 3) * moments).sum(axis=2)
    courses = noise(rng, N_DIPOLES, 3, order=1)
    courses[:6] = 3 * noise(rng, 6, (9, 11))
    courses[6:12] = 1.2 * noise(rng, 6, (17, 24))
    eeg = maps @ (courses * np.exp(0.4 * noise(rng, N_DIPOLES, 0.5)))
    eeg *= 12e-6 / (eeg - eeg.mean(axis=0)).std()
    eeg = np.vstack([eeg, 0.4 * eeg[0], 0 * eeg[0]])
    return eeg + 1e-6 * rng.normal(size=eeg.shape)


def eyes(rng, electrodes, centre):
    """Return blinks of varying length, and glances to the side."""
    both = [centre + np.array([x, 0.068, -0.03]) for x in (-0.032, 0.032)]
    up, side = (
        sum(field(electrodes, eye, np.array(moment)) for eye in both)
        for moment in ([0, 0.7, 1], [1, 0, 0])
    )
    onsets = np.cumsum(0.6 + rng.exponential(3.5, SECONDS))
    blinks = sum(
        rng.uniform(100e-6, 220e-6) * bump(at, rng.uniform(0.04, 0.09))
        for at in onsets[onsets < SECONDS]
    )
    gaze = sum(
        rng.normal(0, 25e-6) * ((at < TIMES) & (at + rng.uniform(0.3, 2) > TIMES))
        for at in rng.uniform(0, SECONDS, SECONDS // 5)
    )
    gaze = np.convolve(gaze, np.hanning(11) / 5, "same")
    eeg = np.outer(up / up.max(), blinks) + np.outer(side / side.max(), gaze)
    return np.vstack([eeg, 1.8 * blinks + 0.5 * gaze, 0 * TIMES])


def heart(rng, electrodes, centre):
    """Return the cardiac field, and a pulse whose delay and size vary by the beat."""
    beats = np.cumsum(0.85 + 0.05 * np.sin(np.arange(2 * SECONDS) * 1.3))
    beats = (beats + rng.normal(0, 0.02, len(beats)))[beats < SECONDS - 1]
    sizes = 1 + 0.15 * np.sin(2 * np.pi * 0.25 * beats) + rng.normal(0, 0.1, len(beats))
    eeg, ecg = np.zeros((len(electrodes), len(TIMES))), np.zeros(len(TIMES))
    for lag, width, size in WAVES:
        wave = size * sum(
            s * bump(at + lag, width) for at, s in zip(beats, sizes, strict=True)
        )
        axis = unit(np.array([-1, 0.3, -0.6]) + 0.5 * rng.normal(size=3))
        pattern = field(electrodes, centre - [0.03, -0.03, 0.3], axis)
        eeg += 10e-6 * np.outer((pattern - pattern.mean()) / pattern.std(), wave)
        ecg += 1e-3 * wave
    arrivals = beats + rng.normal(0.2, 0.008, len(beats))
    pulse = sum(
        rng.normal(1, 0.2) * (bump(at, 0.04) - 0.6 * bump(at + 0.12, 0.06))
        for at in arrivals
    )
    gains = 150e-6 * (electrodes - centre) @ [1, 0.4, 0]
    for row, gain, height in zip(eeg, gains, electrodes[:, 2] - centre[2], strict=True):
        row += gain * np.interp(TIMES - height / 3, TIMES, pulse)  # rising at 3 m/s
    return np.vstack([eeg, 0 * TIMES, ecg])


def muscle(rng, electrodes, centre):
    """Return bursts in both temples and in the neck."""
    eeg = 0
    for way in unit(np.array([[-1, 0.3, -0.1], [1, 0.3, -0.1], [0.3, -1, -0.3]])):
        pattern = np.exp(
            -np.linalg.norm(electrodes - centre - 0.095 * way, axis=1) / 0.03
        )
        bursts = sum(
            bump(at, rng.uniform(0.15, 0.8)) for at in rng.uniform(0, SECONDS, 12)
        )
        course = bursts * noise(rng, 1, (20, 110), order=1)[0]
        eeg = eeg + 30e-6 * np.outer(pattern / pattern.max(), course)
    return np.vstack([eeg, 0 * TIMES, 0 * TIMES])


def mains(rng, electrodes, centre):
    """Return drifting mains and its second harmonic, whose maps slowly change."""
    phase = 2 * np.pi * np.cumsum(50.02 + 0.02 * noise(rng, 1, 0.03)[0]) / SFREQ
    column, total = (len(electrodes) + 2, 1), 0
    for harmonic, size in ((1, 15e-6), (2, 3e-6)):
        gains = rng.lognormal(0, 0.6, column) * (1 + 0.05 * noise(rng, column[0], 0.02))
        total = total + size * gains * np.cos(
            harmonic * phase + rng.normal(0, 0.2, column)
        )
    return total


def simulate(n_channels, seed=0):
    """Return the info, the brain's signal, and the artefacts by kind."""
    rng, info = np.random.default_rng(seed), make_info(n_channels)
    electrodes = np.array([ch["loc"][:3] for ch in info["chs"][:-2]])
    centre = mne.make_sphere_model("auto", "auto", info)["r0"]
    makers = {"eog": eyes, "ecg": heart, "muscle": muscle, "line": mains}
    artefacts = {kind: make(rng, electrodes, centre) for kind, make in makers.items()}
    return info, brain(rng, info), artefacts
