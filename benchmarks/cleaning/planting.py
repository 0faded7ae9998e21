"""Brain signals and dirt with a known truth, in volts, to be added to real EEG."""

import mne
import numpy as np
from head import field, unit
from scipy import signal


def places_of(raw):
    return np.array([ch["loc"][:3] for ch in raw.info["chs"]])


def radial_maps(raw, directions, depths):
    """Return the maps of radial dipoles in a four-shell sphere, with peaks of one."""
    sphere = mne.make_sphere_model("auto", "auto", raw.info)
    directions = unit(directions)
    places = sphere["r0"] + sphere.radius * np.reshape(depths, (-1, 1)) * directions
    space = mne.setup_volume_source_space(pos={"rr": places, "nn": directions})
    lead = mne.make_forward_solution(raw.info, None, space, sphere, meg=False)["sol"]
    maps = (lead["data"].reshape(len(raw.ch_names), -1, 3) * directions).sum(axis=2)
    maps -= maps.mean(axis=0)
    return maps / np.abs(maps).max(axis=0)


def noise(rng, raw, count, band, order=1):
    sos = signal.butter(order, band, "bandpass", fs=raw.info["sfreq"], output="sos")
    x = signal.sosfilt(sos, rng.normal(size=(count, raw.n_times)))
    return x / x.std(axis=1, keepdims=True)


def events(rng, raw, pauses, shape):
    """Return a shape, a function of time, again and again after random pauses."""
    onsets = np.cumsum(rng.uniform(*pauses, 1000))
    return sum(
        rng.normal(1, 0.12) * shape(raw.times - onset)
        for onset in onsets[onsets < raw.times[-1] - 2]
    )


def bump(t, width):
    return np.exp(-0.5 * (t / width) ** 2)


def spike_wave(t):
    return 0.3 * bump(t - 0.05, 0.025) - bump(t, 0.015) - 0.55 * bump(t - 0.19, 0.06)


def run_of_spike_waves(t):
    return sum(spike_wave(t - k / 3) for k in range(6))


def triphasic(t):
    return bump(t, 0.045) - 0.45 * (bump(t + 0.11, 0.03) + bump(t - 0.17, 0.06))


def k_complex(t):
    return 0.55 * bump(t - 0.45, 0.2) - bump(t, 0.12)


def rhythm(freq, width):
    return lambda t: np.cos(2 * np.pi * freq * t) * bump(t, width)


BOTH_SIDES = [[-0.4, 0.6, 0.7], [0.4, 0.6, 0.7]]
# The directions of the dipoles (right, front, up), their eccentricity, the peak in µV,
# the pauses in seconds, and the shape.
BRAIN = {
    "temporal spikes": ([[0.85, 0.5, 0]], 0.72, 120, (2, 8), spike_wave),
    "periodic discharges": ([[0.9, -0.3, 0.2]], 0.65, 90, (0.8, 1.1), triphasic),
    "3 Hz spike-waves": (BOTH_SIDES, 0.6, 200, (12, 25), run_of_spike_waves),
    "frontal delta": ([[-0.3, 0.9, 0.35]], 0.65, 100, (7, 15), rhythm(2, 0.7)),
    "K-complexes": (BOTH_SIDES, 0.6, 130, (8, 20), k_complex),
    "spindles": ([[0, 0.1, 1]], 0.6, 40, (4, 10), rhythm(13, 0.25)),
    "gamma bursts": ([[0.1, -1, 0.15]], 0.75, 12, (2, 6), rhythm(42, 0.2)),
    "temporal beta": ([[-1, 0, 0.05]], 0.7, 20, (2, 5), rhythm(19, 0.12)),
    "vertex waves": ([[0, 0, 1]], 0.72, 120, (5, 15), lambda t: bump(t, 0.04)),
}


def brain_signal(raw, name, rng):
    directions, depth, size, pauses, shape = BRAIN[name]
    pattern = radial_maps(raw, np.array(directions, float), depth).sum(axis=1)
    course = events(rng, raw, pauses, shape)
    return 1e-6 * size * np.outer(pattern / np.abs(pattern).max(), course)


def background(raw, rng, count=25):
    """Return the ongoing activity of some dipoles, of unit size."""
    directions = rng.normal(size=(count, 3))
    directions[:, 2] = np.abs(directions[:, 2])
    maps = radial_maps(raw, directions, rng.uniform(0.5, 0.75, count))
    data = maps @ noise(rng, raw, count, (1, 12))
    return data / data.std()


def eyes(raw, rng):
    """Return blinks, and a gaze that rests to one side or the other."""
    places = places_of(raw)
    up, side = (
        sum(field(places, [x, 0.075, -0.005], way) for x in (-0.032, 0.032))
        for way in ([0, 0.6, 0.8], [1, 0, 0])
    )
    blinks = events(rng, raw, (1, 7), lambda t: bump(t, 0.07))
    turns = np.cumsum(rng.uniform(0.4, 3, 1000))
    gaze = rng.normal(size=1001)[np.searchsorted(turns, raw.times)]
    gaze = np.convolve(gaze, np.hanning(9) / 4, "same")
    return np.outer(up / up.max(), 160e-6 * blinks) + np.outer(
        side / side.max(), 30e-6 * gaze
    )


def pops(raw, rng):
    """Return jumps that decay, in two electrodes."""
    data = np.zeros((len(raw.ch_names), raw.n_times))
    for row in rng.choice(len(data), 2, replace=False):
        data[row] = events(rng, raw, (6, 18), lambda t: (t > 0) * np.exp(-4 * abs(t)))
    return 350e-6 * data


def loose(raw, rng):
    """Return noise in one electrode, for a quarter of the time."""
    data = np.zeros((len(raw.ch_names), raw.n_times))
    during = np.abs(raw.times / raw.times[-1] - rng.uniform(0.2, 0.8)) < 1 / 8
    data[rng.integers(len(data))] = 120e-6 * during * noise(rng, raw, 1, (1, 8))[0]
    return data


def movement(raw, rng):
    """Return four bursts, each with maps of its own that are partly smooth."""
    places, data = unit(places_of(raw) - places_of(raw).mean(axis=0)), 0
    for time in (np.arange(4) + rng.uniform(0.2, 0.8, 4)) * raw.times[-1] / 4:
        maps = places @ rng.normal(size=(3, 4)) + rng.normal(size=(len(places), 4))
        courses = noise(rng, raw, 4, (1, 5), 2) * bump(raw.times - time, 0.35)
        data = data + 40e-6 * maps @ courses
    return data


def tension(raw, rng):
    """Return steady muscle activity in both temples."""
    temples = np.array([[-0.085, 0.03, 0.015], [0.085, 0.03, 0.015]])
    maps = np.exp(-np.linalg.norm(places_of(raw)[:, None] - temples, axis=2) / 0.025)
    return 20e-6 * (maps / maps.max(axis=0)) @ noise(rng, raw, 2, (20, 90), 2)


DIRT = {make.__name__: make for make in (eyes, pops, loose, movement, tension)}


def seen(data, raw):
    """Return what is scored: 1 to 45 Hz, under the average reference."""
    return mne.filter.filter_data(data - data.mean(axis=0), raw.info["sfreq"], 1, 45)


def with_added(raw, data):
    """Return a copy with some data added, filtered and referenced like it."""
    data = mne.filter.filter_data(data - data.mean(axis=0), raw.info["sfreq"], 1, None)
    return raw.copy().apply_function(lambda x: x + data, "eeg", channel_wise=False)


def gain(passed, added):
    return np.sum(passed * added) / np.sum(added**2)
