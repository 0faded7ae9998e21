"""Simulated heads with a forward model, for the benchmark of travelling waves."""

from functools import cache

import mne
import numpy as np

SFREQ, DURATION = 128.0, 120
TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"
CAPS = {
    19: TEN_TWENTY.split(),
    32: mne.channels.make_standard_montage("biosemi32").ch_names,
    64: mne.channels.make_standard_montage("biosemi64").ch_names,
}
REFERENCES = ("average", "vertex", "mastoids")
NAMES = [*CAPS[64], "M1", "M2"]
CORTEX = 0.8  # of the head's radius
FREQS = np.fft.rfftfreq(int(SFREQ * DURATION), 1 / SFREQ)


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


@cache
def head():
    """Return the info, electrodes, sources' directions, radius and two lead fields.

    The first is of radial dipoles that tile the cortex, the second of free ones at any
    depth. The skull conducts three times better than the one that the package assumes.
    """
    info = mne.create_info(NAMES, SFREQ, "eeg").set_montage("colin27_1005")
    sphere = mne.make_sphere_model("auto", "auto", info, sigmas=(0.33, 1, 0.013, 0.33))
    height, turn = np.linspace(-0.3, 1, 900), np.pi * (3 - 5**0.5) * np.arange(900)
    ring = np.sqrt(1 - height**2)
    out = np.column_stack([ring * np.cos(turn), ring * np.sin(turn), height])
    depths = np.random.default_rng(0).uniform(0.5, CORTEX, (900, 1))
    places = sphere["r0"] + sphere.radius * np.vstack([CORTEX * out, depths * out])
    space = mne.setup_volume_source_space(pos={"rr": places, "nn": unit(places)})
    lead = mne.make_forward_solution(info, None, space, sphere, meg=False)["sol"][
        "data"
    ]
    sheet, deep = lead.reshape(len(NAMES), 2, -1, 3).swapaxes(0, 1)
    electrodes = np.array([ch["loc"][:3] for ch in info["chs"]]) - sphere["r0"]
    return info, electrodes, out, sphere.radius, (sheet * out).sum(axis=2), deep


def dipoles(rng, which):
    """Return the maps of some of the free dipoles, roughly radial."""
    _, _, out, _, _, deep = head()
    moments = out[which] + 0.7 * rng.normal(size=(len(which), 3))
    return np.einsum("ckd,kd->ck", deep[:, which], moments)


def make_source(kind, rng):
    """Return a source as (fields, delays), its direction, and its speed where it is.

    Its map at a frequency is ``fields @ exp(-2j * pi * freq * delays)``.
    """
    _, electrodes, out, radius, sheet, _ = head()
    tilt, azimuth = rng.uniform(0, np.deg2rad(40)), rng.uniform(0, 2 * np.pi)
    focus = np.append(np.sin(tilt) * np.array([np.cos(azimuth), np.sin(azimuth)]), 0)
    focus[2] = np.cos(tilt)
    axes = np.eye(2, 3) - np.outer(focus[:2], focus + np.eye(3)[2]) / (1 + focus[2])
    distances = CORTEX * radius * np.arccos((out @ focus).clip(-1, 1))
    patch = sheet * np.exp(-0.5 * (distances / rng.uniform(0.03, 0.05)) ** 2)
    angle, speed = rng.uniform(-np.pi, np.pi), np.exp(rng.uniform(*np.log([2, 10])))
    heading = np.array([np.cos(angle), np.sin(angle)]) @ axes
    if kind == "scalp":
        source = np.diag(patch.sum(axis=1)), electrodes @ heading / speed
    elif kind == "cortical":
        speed *= 0.6
        source = patch, CORTEX * radius * out @ heading / speed
    elif kind == "radial":
        source = patch, distances / (0.3 * speed)
    elif kind == "rotating":
        bearings = np.arctan2(*(axes @ out.T))
        source = patch, rng.choice([-1, 1]) * bearings / (2 * np.pi * 10)
    else:
        near = np.flatnonzero((distances < 0.07) & (out[:, 2] > 0))
        pair = dipoles(rng, rng.choice(near, 2, replace=False))
        source = pair / pair.std(axis=0), np.array([0, rng.uniform(0.01, 0.03)])
    return source, np.rad2deg(angle), speed


def map_of(source, freq):
    fields, delays = source
    return fields @ np.exp(-2j * np.pi * np.multiply.outer(delays, freq))


def record(sources, n_channels, reference, rng, freq=10.0, together=False):
    """Return EEG of these rhythms, standing ones to make four, and 100 pink dipoles."""
    info, _, out, *_ = head()
    upper = np.flatnonzero(out[:, 2] > 0)

    def noise(count, gain):
        x = np.fft.irfft(
            np.fft.rfft(rng.normal(size=(count, 2 * len(FREQS) - 2))) * gain
        )
        return x / x.std(axis=1, keepdims=True)

    slow = np.exp(-2 * FREQS**2)
    courses = noise(4, np.exp(-((FREQS - freq) ** 2)))
    courses *= np.exp(0.6 * noise(1 if together else 4, slow))
    maps = dipoles(rng, rng.choice(upper, 4))
    parts = [np.outer(field, x) for field, x in zip(maps.T, courses, strict=True)]
    band = np.abs(FREQS - freq) < 4
    for k, source in enumerate(sources):
        spectra = np.zeros((len(NAMES), len(FREQS)), complex)
        spectra[:, band] = map_of(source, FREQS[band]) * np.fft.rfft(courses[k])[band]
        parts[k] = np.fft.irfft(spectra)
    pink = noise(100, np.maximum(FREQS, 1) ** -0.5) * np.exp(0.4 * noise(100, slow))
    parts.append(dipoles(rng, rng.choice(upper, 100)) @ pink)
    sizes = [0.5, 0.5, 0.5, 0.5, 1]
    data = sum(s * x / (x - x.mean(0)).std() for s, x in zip(sizes, parts, strict=True))
    data += 0.1 * rng.normal(size=data.shape)
    raw = mne.io.RawArray(1e-5 * data, info)
    if reference == "average":
        raw.pick(CAPS[n_channels]).set_eeg_reference()
    else:
        used = ["Cz"] if reference == "vertex" else ["M1", "M2"]
        raw.set_eeg_reference(used).pick([c for c in CAPS[n_channels] if c not in used])
    return raw.filter(1, None)


def rows_of(ch_names):
    return [NAMES.index(name) for name in ch_names]
