"""Our components beside those of Picard, AMICA and SOBI, on real EEG.

Each motor subject gives three recordings of four minutes. A method is fitted to the
first, and to the second with four sources planted in it. The third is held out.

back
    Components whose held-out course has a squared coherence above 0.8 with one of the
    other fit.
dipolar
    Maps of the first fit of which one dipole in a sphere explains 90 %.
standing, lagged
    The share of a planted source that its best component gives back at the sensors: of
    one dipole, or of two that are 4 cm and 19 ms apart. Each has 8 % of the alpha power
    and the course of another person's channel.
task
    Held-out d' of log power, rest against movement, of the three components that are
    best on the first recording.

Usage: python benchmarks/components.py [peers [METHOD ...] | variants | lags]
"""

import sys
import warnings
from functools import cache, partial
from time import process_time

import mne
import numpy as np
import pandas as pd
from mne.preprocessing import ICA
from scipy import signal

from mne_cica import TDSEP, ComplexICA, SpectralICA, datasets

BANDS, SFREQ = ((8, 12), (18, 24)), 160
PICARD = {"method": "picard", "fit_params": {"ortho": False, "extended": True}}
PICARD["fit_params"]["tol"] = 1e-3
TEN_TWENTY = [
    "Fp1",
    "Fp2",
    "F7",
    "F3",
    "Fz",
    "F4",
    "F8",
    "T7",
    "C3",
    "Cz",
    "C4",
    "T8",
    "P7",
    "P3",
    "Pz",
    "P4",
    "P8",
    "O1",
    "O2",
]


def in_bands(make, inst, n):
    """Return the maps and the filters of each band."""
    ica = make(n, rng=0).fit(inst)
    nearest = [np.abs(ica.freqs_ - np.mean(band)).argmin() for band in BANDS]
    return [(ica.mixing_matrices_[k], ica.unmixing_matrices_[k]) for k in nearest]


def broadband(make, inst, n, decim=2):
    ica = make(n).fit(inst, decim=decim)
    filters = ica.unmixing_matrix_ @ ica.pca_components_[:n]
    return [(ica.get_components(), filters)] * len(BANDS)


def band_passed(inst, n):
    make = partial(ICA, rng=0, **PICARD)
    return [broadband(make, inst.copy().filter(*band), n)[0] for band in BANDS]


METHODS = {
    "SpectralICA": partial(in_bands, SpectralICA),
    "ComplexICA": partial(in_bands, ComplexICA),
    "Picard": partial(broadband, partial(ICA, rng=0, **PICARD)),
    "band-passed": band_passed,
    "SOBI": partial(broadband, TDSEP, decim=None),
    "AMICA": partial(broadband, partial(ICA, method="jamica", max_iter=300, rng=0)),
}


@cache
def recordings(subject, names=None):
    raws = [datasets.load_motor_imagery(subject, [k, k + 1]) for k in (3, 7, 11)]
    raws = [raw.pick(names and list(names)).filter(1, None) for raw in raws]
    return [raw.set_eeg_reference() for raw in raws]


@cache
def lead_fields(names):
    """Return places in a sphere, from its centre, and (n, n_channels, 3) fields."""
    info = recordings(1)[0].copy().pick(list(names)).info
    sphere = mne.make_sphere_model("auto", "auto", recordings(1)[0].info)
    grid = mne.setup_volume_source_space(pos=8.0, sphere=sphere, exclude=10.0)
    forward = mne.make_forward_solution(info, None, grid, sphere, meg=False)
    fields = forward["sol"]["data"].T.reshape(-1, 3, len(names)).swapaxes(1, 2)
    return forward["source_rr"] - sphere["r0"], fields - fields.mean(1, keepdims=True)


def frames(data):
    """Return for each band its bins, (n_channels, n_bins, n_frames), every 0.5 s."""
    freqs, _, values = signal.stft(data.astype(np.float32), SFREQ, "cosine", SFREQ)
    return [1e5 * values[:, (freqs >= low) & (freqs <= high)] for low, high in BANDS]


def unit(values):
    rows = values.reshape(len(values), -1)
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def plant(raw, subject):
    """Return two standing and two lagged sources at the sensors."""
    rng, (places, fields) = np.random.default_rng(subject), lead_fields(names_of(raw))
    radii = np.linalg.norm(places, axis=1)
    cortex = np.flatnonzero((abs(radii - 0.062) < 0.008) & (places[:, 2] > 0.01))
    level, sources = np.sqrt(0.08) * np.linalg.norm(frames(raw.get_data())[0]), []
    for k, pair in enumerate(["C3 Cz", "O1 Pz", "C4 Cz", "O2 Pz"]):
        donor = recordings((subject + k) % 6 + 1)[2].get_data(pair.split())
        course, first = np.resize(donor[0] - donor[1], raw.n_times), rng.choice(cortex)
        apart = np.linalg.norm(places[cortex] - places[first], axis=1)
        spots = first, rng.choice(cortex[abs(apart - 0.04) < 0.01])
        source = 0
        for spot, lag in zip(spots[: 1 + k // 2], (0, 3), strict=False):
            field = fields[spot] @ (places[spot] / radii[spot] + rng.normal(0, 0.5, 3))
            source += np.outer(field / np.linalg.norm(field), np.roll(course, lag))
        sources.append(source * level / np.linalg.norm(frames(source)[0]))
    return sources


def names_of(raw):
    return tuple(raw.ch_names)


def d_prime(courses, raw):
    power, marks = (np.abs(courses) ** 2).mean(axis=1), raw.annotations
    trials = np.isin(marks.description, ["T0", "T1", "T2"])
    trials &= marks.onset < raw.times[-1] - 4
    during = (2 * marks.onset[trials, np.newaxis]).astype(int) + np.arange(2, 8)
    logs, rest = (
        np.log(power[:, during].mean(axis=2)),
        marks.description[trials] == "T0",
    )
    spread = np.sqrt((logs[:, rest].var(axis=1) + logs[:, ~rest].var(axis=1)) / 2)
    return (logs[:, rest].mean(axis=1) - logs[:, ~rest].mean(axis=1)) / spread


def score(method, subject, n, names=None, cut=lambda raw: raw):
    """Return a row of measures for each band."""
    first, second, third = recordings(subject, names)
    sources = plant(second, subject)
    mixed = second.copy().apply_function(lambda x: x + sum(sources), channel_wise=False)
    began = process_time()
    fits = method(cut(first), n), method(cut(mixed), n)
    seconds = (process_time() - began) / 2
    bases = np.linalg.qr(lead_fields(names_of(first))[1])[0].swapaxes(1, 2)
    signals = [frames(x.get_data()) for x in (first, mixed, third)]
    signals += [frames(source) for source in sources]
    for band, (maps, filters), (maps2, filters2), known, blend, new, *planted in zip(
        BANDS, *fits, *signals, strict=True
    ):
        held, held2 = (np.tensordot(x, new, 1) for x in (filters, filters2))
        found = unit(np.tensordot(filters2, blend, 1)).conj()
        parts = (
            unit(maps2.T).conj() @ unit(x[np.newaxis]).reshape(len(x), -1)
            for x in planted
        )
        shares = [np.abs((part * found).sum(axis=1)).max() ** 2 for part in parts]
        explained = (np.abs(bases @ unit(maps.T).T) ** 2).sum(axis=1).max(axis=0)
        best = np.argsort(d_prime(np.tensordot(filters, known, 1), first))[-3:]
        coherence = np.abs(unit(held) @ unit(held2).conj().T) ** 2
        yield {
            "band": band,
            "back": (coherence.max(axis=1) > 0.8).sum(),
            "dipolar": (explained > 0.9).sum(),
            "standing": np.mean(shares[:2]),
            "lagged": np.mean(shares[2:]),
            "task": d_prime(held, third)[best].mean(),
            "seconds": seconds,
        }


def show(title, method, n=32, **options):
    rows = [x for k in range(1, 7) for x in score(METHODS[method], k, n, **options)]
    means = pd.DataFrame(rows).groupby("band").mean()
    cells = (f"{name} {a:.2f}, {b:.2f}" for name, (a, b) in means.items())
    print(f"{title}{method}:", "; ".join(cells), flush=True)


def peers(*methods):
    """Fit 32 components to 64 channels."""
    for method in methods or METHODS:
        show("", method)


def variants():
    """Do the same with fewer channels, with short epochs, and with less data."""
    epochs = partial(mne.make_fixed_length_epochs, duration=1.0, preload=True)
    for title, options in {
        "19 channels": {"n": 18, "names": tuple(TEN_TWENTY)},
        "epochs of 1 s": {"cut": epochs},
        "one minute": {"n": 20, "cut": lambda raw: raw.copy().crop(0, 60)},
    }.items():
        for method in ("SpectralICA", "Picard"):
            show(f"{title}, ", method, **options)


def lags():
    """See whether the lags of a map are there again in other runs.

    Its filter is applied to those, and the channels are regressed on the course. Both
    maps are made as real as can be, and their imaginary parts compared.
    """
    rows = []
    for subject in range(1, 7):
        first, second, _ = recordings(subject)
        models = [SpectralICA(32, rng=0).fit(raw) for raw in (first, second)]
        for band, new in zip(BANDS, frames(second.get_data()), strict=True):
            new, (own, other) = new.reshape(len(new), -1), models
            b, c = (np.abs(ica.freqs_ - np.mean(band)).argmin() for ica in models)
            courses = own.unmixing_matrices_[b] @ new
            coherence = np.abs(
                unit(courses) @ unit(other.unmixing_matrices_[c] @ new).conj().T
            )
            maps = own.mixing_matrices_[b].T, courses.conj() @ new.T
            turn = np.exp(-0.5j * np.angle((maps[0] ** 2).sum(axis=1, keepdims=True)))
            for k in np.flatnonzero(own.lags_supported_[b]):
                parts = unit(np.array([(x[k] * turn[k]).imag for x in maps]))
                match = coherence[k].argmax()
                rows.append(
                    {
                        "band": band,
                        "back": coherence[k, match] ** 2 > 0.8,
                        "cosine": parts[0] @ parts[1],
                        "again": other.lags_supported_[c, match],
                    }
                )
    table = pd.DataFrame(rows)
    summary = {
        "cosine": ["size", "median", lambda x: (x > 0.5).mean()],
        "again": "mean",
    }
    for keys in ("band", "back"):
        print(table.groupby(keys).agg(summary).round(2))


if __name__ == "__main__":
    mne.set_log_level("ERROR")
    warnings.simplefilter("ignore")
    section, *arguments = sys.argv[1:] or ["peers"]
    {f.__name__: f for f in (peers, variants, lags)}[section](*arguments)
