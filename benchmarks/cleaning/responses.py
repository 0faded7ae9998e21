"""Does what people measure survive ``mne_cica.clean``? With MNE's ICA beside it.

The simulated heads are those of head.py, with all four artefacts. A response is
planted in them, and each method cleans the data with and without it. The difference is
what the method has left of the response, free of the background.

Usage: python benchmarks/cleaning/responses.py [CASE ...] [--method NAME ...]
"""

from functools import cache
from itertools import product

import head
import mne
import numpy as np
from mne.beamformer import apply_lcmv, make_lcmv
from mne.minimum_norm import apply_inverse, make_inverse_operator
from mne.preprocessing import ICA
from running import chosen, main
from scipy import signal
from scipy.io import loadmat

import mne_cica
from mne_cica import datasets
from mne_cica.datasets._fetch import fetch

HEADS = [(19, 0), (32, 1), (64, 2)]  # channels and seed
# Latency and width in seconds, and the dipole's direction from the centre of the head.
PEAKS = {"N1": (0.1, 0.02, [0, 0.4, 1]), "P3": (0.35, 0.06, [0, -0.5, 1])}
# The hardest case: a peak near the eyes, at the very time of the blinks.
ALL_PEAKS = PEAKS | {"frontal": (0.4, 0.06, [0, 0.6, 1])}
SIZE = 8e-6  # at the best channel
BLINK = 150e-6  # the least swing at Fpz
ONSETS = np.cumsum(np.random.default_rng(0).uniform(1.1, 1.4, 92)).round(2) + 0.5
CONDITIONS = np.random.default_rng(1).permutation(np.arange(len(ONSETS)) % 2) + 1
EVENTS = np.column_stack([ONSETS * head.SFREQ, 0 * ONSETS, CONDITIONS]).astype(int)


def ours(inst):
    return mne_cica.clean(inst, rng=0)[0]


def theirs(inst):
    """Run FastICA with MNE's detectors; on a Raw, after a notch filter."""
    inst = inst.copy()
    if inst.info["line_freq"] and isinstance(inst, mne.io.BaseRaw):
        step = inst.info["line_freq"]
        inst.notch_filter(np.arange(step, inst.info["sfreq"] / 2 - 2, step))
    ica = ICA(
        min(len(mne.pick_types(inst.info, eeg=True)), 30), rng=0, max_iter=200
    ).fit(inst)
    found = ica.find_bads_muscle(inst)[0]
    if "eog" in inst or "Fpz" in inst.ch_names:
        found += ica.find_bads_eog(inst, None if "eog" in inst else "Fpz")[0]
    if "ecg" in inst:
        found += ica.find_bads_ecg(inst)[0]
    return ica.apply(inst, exclude=found)


METHODS = {"clean": ours, "MNE ICA": theirs}


def results_of(raw):
    """Return the data as they came, and as each chosen method cleans them."""
    return {"none": raw} | {name: METHODS[name](raw) for name in chosen(METHODS)}


@cache
def context(n_channels, seed, spread=0.08):
    """Return the info, the brain, its artefacts, and blinks after stimuli of kind 2."""
    info, brain, artefacts = head.simulate(n_channels, seed)
    info["line_freq"] = 50
    rng, eog = np.random.default_rng(seed), artefacts["eog"]
    strongest = eog[-2] > 0.5 * eog[-2].max()
    pattern = eog[:, strongest] @ eog[-2, strongest] / np.sum(eog[-2, strongest] ** 2)
    course = sum(
        rng.uniform(180e-6, 400e-6) * head.bump(at + rng.normal(0.4, spread), 0.06)
        for at in ONSETS[CONDITIONS == 2]
    )
    return info, brain, sum(artefacts.values()), np.outer(pattern, course)


@cache
def forward(n_channels):
    """Return the forward model of a 12 mm grid, and the centre of the head."""
    info = head.make_info(n_channels)
    sphere = mne.make_sphere_model("auto", "auto", info)
    grid = mne.setup_volume_source_space(pos=12.0, sphere=sphere, exclude=20.0)
    return mne.make_forward_solution(info, None, grid, sphere, meg=False), sphere["r0"]


def planted(n_channels, name):
    """Return a radial dipole's signal in all channels, its map and its place."""
    (latency, width, way), (model, centre) = ALL_PEAKS[name], forward(n_channels)
    way = np.array(way) / np.linalg.norm(way)
    index = np.linalg.norm(model["source_rr"] - centre - 0.055 * way, axis=1).argmin()
    pattern = model["sol"]["data"][:, 3 * index : 3 * index + 3] @ way
    pattern = np.append(pattern / np.abs(pattern).max(), [0, 0])
    course = sum(head.bump(at + latency, width) for at in EVENTS[:, 0] / head.SFREQ)
    return SIZE * np.outer(pattern, course), pattern[:-2], model["source_rr"][index]


def as_raw(data, info, marked=True):
    raw = mne.io.RawArray(data.copy(), info).filter(1, None)  # which works in place
    if marked:
        raw.set_annotations(mne.annotations_from_events(EVENTS, head.SFREQ))
    return raw


def as_epochs(inst):
    if isinstance(inst, mne.BaseEpochs):
        return inst
    return mne.Epochs(inst, EVENTS, tmin=-0.2, tmax=0.85, baseline=None, preload=True)


def peak(evoked, name, pattern):
    """Return the size and the latency of a peak, at the best channel of its map."""
    latency, width, _ = ALL_PEAKS[name]
    near = np.abs(evoked.times - latency) < 2 * width
    trace = evoked.get_data("eeg")[np.abs(pattern).argmax(), near]
    trace = signal.resample_poly(trace, 10, 1, padtype="line")
    return trace.max(), evoked.times[near][0] + trace.argmax() / (10 * head.SFREQ)


def erp():
    """Give the largest change of a peak's size and latency, in %."""
    forms = {
        "Raw": as_raw,
        "Epochs": lambda data, info: as_epochs(as_raw(data, info)),
        "Raw, no events": lambda data, info: as_raw(data, info, marked=False),
    }
    cases = [("Raw", False), *((form, True) for form in forms)]
    for n_channels, seed in HEADS:
        info, brain, artefacts, blinks = context(n_channels, seed)
        peaks = {name: planted(n_channels, name) for name in PEAKS}
        response = sum(part for part, *_ in peaks.values())
        truth = as_epochs(as_raw(response, info))
        for (form, locked), method in ((c, m) for c in cases for m in chosen(METHODS)):
            data = brain + artefacts + locked * blinks
            left, without = (
                as_epochs(METHODS[method](forms[form](x, info)))
                for x in (data + response, data)
            )
            changes = []
            for kind in "12":
                evoked = mne.combine_evoked(
                    [left[kind].average(), without[kind].average()], [1, -1]
                )
                for name, (_, pattern, _) in peaks.items():
                    true = peak(truth[kind].average(), name, pattern)
                    changes.append(np.divide(peak(evoked, name, pattern), true) - 1)
            size, latency = 100 * np.abs(changes).max(axis=0)
            yield {
                "blinks": "after one condition" if locked else "at random",
                "form": form,
                "method": method,
                "size": size,
                "latency": latency,
            }


def frontal():
    """Give the % that is lost of a frontal peak, by the spread of the blinks' delay."""
    for (n_channels, seed), spread in product(HEADS, (0.15, 0.08, 0.03)):
        info, brain, artefacts, blinks = context(n_channels, seed, spread)
        response, pattern, _ = planted(n_channels, "frontal")
        true = peak(
            as_epochs(as_raw(response, info))["2"].average(), "frontal", pattern
        )
        for method, marked in (("clean", True), ("clean", False), ("MNE ICA", True)):
            if not chosen([method]):
                continue
            data = brain + artefacts + blinks
            averages = [
                as_epochs(METHODS[method](as_raw(x, info, marked)))["2"].average()
                for x in (data + response, data)
            ]
            left = peak(mne.combine_evoked(averages, [1, -1]), "frontal", pattern)
            lost = 100 * (1 - left[0] / true[0])
            yield {"spread": spread, "method": method, "events": marked, "lost": lost}


def lagged_coupling(raw):
    """Return the imaginary coherence of all pairs, in bands of 4 Hz up to 44 Hz."""
    spectra = signal.stft(raw.get_data("eeg"), nperseg=int(head.SFREQ))[2]
    bands = spectra[:, 1:45].reshape(len(spectra), 11, -1).swapaxes(0, 1)
    bands = bands / np.linalg.norm(bands, axis=-1, keepdims=True)
    return (bands @ bands.conj().swapaxes(1, 2)).imag


def coupling():
    """Give the largest imaginary coherence; the brain's is there by chance alone."""
    for n_channels, seed in HEADS:
        info, brain, artefacts, _ = context(n_channels, seed)
        dirty = as_raw(brain + artefacts, info)
        results = {"brain alone": as_raw(brain, info)} | results_of(dirty)
        for name, raw in results.items():
            yield {"method": name, "coherence": np.abs(lagged_coupling(raw)).max()}


def estimates(raw, n_channels):
    """Return the dSPM and the LCMV estimate of the response."""
    epochs = as_epochs(raw).pick("eeg").set_eeg_reference(projection=True)
    model, evoked = forward(n_channels)[0], epochs.apply_baseline().average()
    noise, whole = (
        mne.compute_covariance(epochs, tmin=a, tmax=b, method="diagonal_fixed")
        for a, b in ((None, 0), (0, 0.6))
    )
    inverse = make_inverse_operator(evoked.info, model, noise)
    filters = make_lcmv(evoked.info, model, whole, noise_cov=noise, rank=None)
    return {"dSPM": apply_inverse(evoked, inverse), "LCMV": apply_lcmv(evoked, filters)}


def dipole():
    """Give a peak's misplacement, and the % by which the brain's own map changes."""
    for n_channels, seed in HEADS:
        info, brain, artefacts, _ = context(n_channels, seed)
        peaks = {name: planted(n_channels, name) for name in PEAKS}
        data = brain + sum(part for part, *_ in peaks.values())
        results = {"brain alone": as_raw(data, info)}
        results |= results_of(as_raw(data + artefacts, info))
        results = {name: estimates(raw, n_channels) for name, raw in results.items()}
        for method, both in results.items():
            for (kind, stc), name in ((e, n) for e in both.items() for n in PEAKS):
                sample = stc.time_as_index(PEAKS[name][0])[0]
                found, ideal = (
                    np.abs(s.data[:, sample])
                    for s in (stc, results["brain alone"][kind])
                )
                place = forward(n_channels)[0]["source_rr"][found.argmax()]
                yield {
                    "estimate": kind,
                    "method": method,
                    "mm": 1e3 * np.linalg.norm(place - peaks[name][2]),
                    "error": 100
                    * np.linalg.norm(found - ideal)
                    / np.linalg.norm(ideal),
                }


def ssvep():
    """Give the power at each rate of flicker, and its height in the spectrum, in dB."""
    (file,) = fetch("artefacts/ssvep.mat", None).values()
    content = loadmat(file)
    names = ["Oz", "O1", "O2", "PO3", "POz", "PO7", "PO8", "PO4"]
    info = mne.create_info(names, 256.0, "eeg")
    raw = mne.io.RawArray(1e-3 * content["s"].T, info).set_montage("easycap-M1")
    raw.filter(1, None).info["line_freq"] = 50
    results = results_of(raw)
    for code, freq in ((33025, 13), (33027, 17), (33026, 21)):
        starts = content["EVENTPOS"][content["EVENTTYP"] == code].astype(int)
        windows = starts[:, np.newaxis] + np.arange(4 * 256, 8 * 256)
        for method, result in results.items():
            freqs, power = signal.periodogram(
                result.get_data()[:, windows], 256, "hann"
            )
            power, apart = power.mean(axis=(0, 1)), np.abs(freqs - freq)
            at = power[apart < 0.3].max()
            yield {
                "Hz": freq,
                "method": method,
                "power": 10 * np.log10(at * 1e12),
                "height": 10 * np.log10(at / power[(apart > 0.6) & (apart < 2)].mean()),
            }


def seconds_of(raw):
    """Return C3, C4 and Fpz in each task, as (3, n_seconds, n_times)."""
    raw = raw.copy().set_eeg_reference()
    epochs = mne.Epochs(raw, tmin=0.5, tmax=3.5, baseline=None, preload=True)
    tasks = {k: epochs[k].get_data(["C3", "C4", "Fpz"]) for k in ("T0", "T1", "T2")}
    return {
        k: x[..., :480].swapaxes(0, 1).reshape(3, -1, 160) for k, x in tasks.items()
    }


def desynchronisation(raw, used):
    """Return the fall of mu and beta power, in the seconds ``used`` of each task."""
    power = {}
    for name, seconds in seconds_of(raw).items():
        freqs, spectra = signal.periodogram(seconds[:2, used[name]], 160, "hamming")
        power[name] = spectra.mean(axis=1)
    moving = np.array([power["T2"][0], power["T1"][1]])
    bands = {"mu": (freqs >= 8) & (freqs <= 13), "beta": (freqs >= 15) & (freqs <= 25)}
    return {
        name: 10 * np.log10(power["T0"][:, f].sum(1) / moving[:, f].sum(1)).mean()
        for name, f in bands.items()
    }


def motor():
    """Give the fall of mu and beta power over the hand that moves, in dB."""
    for subject in range(1, 7):
        raw = datasets.load_motor_imagery(subject, [3, 7]).filter(1, None)
        raw.info["line_freq"] = 60
        # Blinks have power in the mu band, and some people blink only while they rest.
        calm = {
            name: np.ptp(x[2].reshape(-1, 20, 8).mean(axis=-1), axis=-1) < BLINK
            for name, x in seconds_of(raw).items()
        }
        choices = {"all": dict.fromkeys(calm, slice(None)), "no blink": calm}
        results = results_of(raw)
        for seconds, used in choices.items():
            for method, result in results.items():
                row = {"seconds": seconds, "method": method}
                yield row | desynchronisation(result, used)


if __name__ == "__main__":
    main(
        {
            erp: ["blinks", "form", "method"],
            frontal: ["spread", "method", "events"],
            coupling: ["method"],
            dipole: ["estimate", "method"],
            ssvep: [],
            motor: ["seconds", "method"],
        },
        ["mean", "max"],
    )
