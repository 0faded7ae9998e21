"""Whether the checks of components tell the truth, and what they say of real EEG.

Usage: python benchmarks/trust.py [SECTION ...]
"""

import sys
import warnings

import mne
import numpy as np
from mne.preprocessing import ICA
from mne_icalabel import label_components
from scipy.optimize import linear_sum_assignment

from mne_cica import ComplexICA, SpectralICA, datasets, metrics, simulation


def recordings(subjects):
    yield "attention", datasets.load_attention().filter(1, None).pick("eeg")
    for subject in subjects:
        raw = datasets.load_motor_imagery(subject, [3, 4]).filter(1, None)
        yield f"motor {subject}", raw


def gain():
    """Held-out gain over time-domain ICA from 2 to 40 Hz, in nats per frame."""
    for title, raw in recordings(range(1, 7)):
        comparison = metrics.compare_models(ComplexICA(fmax=40, rng=0), raw, rng=0)
        gains = comparison.table.gain.unstack()
        print(f"{title}, bands {gains.index.to_numpy().round(1)}")
        for model in ("real-map ICA", "complex ICA"):
            print(f"  {model:13}", gains[model].to_numpy().round(1), flush=True)


def waves():
    """Recover simulated waves of 2 to 8 m/s, and count standing sources that travel."""
    rng, errors, found, false = np.random.default_rng(100), [], [], []
    for _ in range(20):
        direction, speed = rng.uniform(-180, 180), rng.uniform(2, 8)
        for moving in (True, False):
            truth = simulation.simulate_recording(
                ["travelling"],
                n_channels=16,
                wave_direction=direction,
                wave_speed=speed if moving else np.inf,
                rng=rng,
            )
            ica = ComplexICA(freqs=[10], rng=rng).fit(truth.raw)
            result = metrics.travelling_waves(ica, truth.raw, 10, rng=rng)
            if not moving:
                false += result.table.travelling.tolist()
                continue
            row = result.table.loc[
                likeness(truth.get_maps(10), result.maps)[0].argmax()
            ]
            turn = (row.direction - direction + 180) % 360 - 180
            errors.append([abs(turn), 100 * abs(row.speed / speed - 1)])
            found.append(row.travelling)
    print(f"Found {sum(found)} of {len(found)} waves")
    print("Error in degrees and %: median", np.median(errors, axis=0).round(1), end="")
    print(", largest", np.max(errors, axis=0).round(1))
    print(f"Standing sources called travelling: {sum(false)} of {len(false)}")


def likeness(first, second):
    first, second = (x / np.linalg.norm(x, axis=0) for x in (first, second))
    return np.abs(first.conj().T @ second)


def real():
    """How near the real model is to the complex one, and ICLabel's labels to MNE's."""
    warnings.filterwarnings("ignore", "The provided")
    for title, raw in recordings((1, 2, 3)):
        raw.set_eeg_reference()
        fit_params = {"ortho": False, "extended": True, "tol": 1e-3}
        peers = [
            ICA(20, method="picard", fit_params=fit_params, rng=seed).fit(raw)
            for seed in (0, 1)
        ]
        models = {c.__name__: c(20, rng=0).fit(raw) for c in (SpectralICA, ComplexICA)}
        theirs = np.array(label_components(raw, peers[0], "iclabel")["labels"])
        for name, ica in (models | {"MNE, another seed": peers[1]}).items():
            labels = np.array(label_components(raw, ica, "iclabel")["labels"])
            cosines = likeness(peers[0].get_components(), ica.get_components())
            order = linear_sum_assignment(cosines, maximize=True)[1]
            close = cosines[np.arange(20), order] > 0.9
            line = (
                f"{title}, {name}: {close.sum()} maps match MNE's, of which "
                f"{(labels[order] == theirs)[close].sum()} have its label; "
                f"{(labels[order] == theirs).sum()} of all 20"
            )
            if name in models:
                held = captured(ica)
                line += f"; real maps hold {held[0]:.2f} (first), {np.median(held):.2f}"
            print(line, flush=True)


def captured(ica):
    """Return the share of each component's power that lies along its real map."""
    real = ica.get_components() * ica.pre_whitener_
    cosines = [likeness(real, maps).diagonal() for maps in ica.mixing_matrices_]
    return np.average(np.square(cosines), axis=0, weights=ica.band_power_)


if __name__ == "__main__":
    mne.set_log_level("ERROR")
    sections = {f.__name__: f for f in (gain, waves, real)}
    for section in sys.argv[1:] or sections:
        print(f"== {section}")
        sections[section]()
