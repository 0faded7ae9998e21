"""Draw the README's picture of a brain component beside what ordinary ICA finds.

The data are from PhysioNet's motor movement and imagery set (Schalk et al. 2004;
Goldberger et al. 2000; ODC-By 1.0). Both methods are fitted to four minutes of one
person, who was chosen for a clear mu rhythm. Ours gives the component whose rhythm
falls most with movement there, and Picard the one with the closest map. The curves are
of other runs.

Usage: python doc/make_component.py
"""

from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np

from mne_cica import SpectralICA, datasets

SUBJECT, BAND, N_COMPONENTS = 6, (8, 13), 32
PICARD = {"ortho": False, "extended": True, "tol": 1e-3}


def load(runs):
    raw = datasets.load_motor_imagery(SUBJECT, runs)
    return raw.filter(1, None).set_eeg_reference()


def power(ica, raw):
    """Return times, and the power of the components in each trial, in the band."""
    sources = ica.get_sources(raw).filter(*BAND, picks="all")
    sources.apply_hilbert("all", envelope=True)
    trials = mne.Epochs(sources, None, ["T1", "T2"], -2, 4, None, picks="all")
    return trials.times, trials.get_data() ** 2


def fall(times, values):
    """Return the d' of log power, before the cue against during the movement."""
    rest, moving = (np.log(values[..., x].mean(-1)) for x in (times < 0, times > 0.5))
    spread = np.sqrt((rest.var(axis=0) + moving.var(axis=0)) / 2)
    return (rest.mean(axis=0) - moving.mean(axis=0)) / spread


def draw(fitted, held):
    models = {
        "Ordinary ICA": mne.preprocessing.ICA(
            N_COMPONENTS, method="picard", fit_params=PICARD, rng=0
        ),
        "SpectralICA": SpectralICA(N_COMPONENTS, rng=0),
    }
    figure, (*heads, ax) = plt.subplots(
        1, 3, figsize=(8, 2.5), width_ratios=[1, 1, 2], layout="constrained"
    )
    theirs, ours = (ica.fit(fitted) for ica in models.values())
    mu, maps = fall(*power(ours, fitted)).argmax(), theirs.get_components()
    likeness = np.abs(ours.get_components()[:, mu] @ maps) / np.linalg.norm(
        maps, axis=0
    )
    for head, (name, ica), best, color in zip(
        heads, models.items(), (likeness.argmax(), mu), ("0.45", "C0"), strict=True
    ):
        values = ica.get_components()[:, best]
        values = values * np.sign(values[np.abs(values).argmax()])
        mne.viz.plot_topomap(values, ica.info, axes=head, show=False)
        head.set_title(name, color=color, fontweight="bold")
        times, trials = power(ica, held)
        mean = np.convolve(trials[:, best].mean(axis=0), np.ones(41) / 41, "valid")
        level = 10 * np.log10(mean / trials[:, best, times < 0].mean())
        label = f"{name}, d′ = {fall(times, trials)[best]:.1f}"
        ax.plot(times[20:-20], level, color=color, label=label)
    ax.axvline(0, color="k", linewidth=0.5)
    ax.set(xlabel="Time from the cue to move (s)", ylabel="8–13 Hz power (dB)")
    ax.set_title("The mu rhythm, in runs that were not fitted", fontsize="medium")
    ax.legend(frameon=False, fontsize="small")
    ax.spines[["top", "right"]].set_visible(False)
    return figure


if __name__ == "__main__":
    mne.set_log_level("ERROR")
    picture = draw(load([3, 4]), load([7, 8, 11, 12]))
    picture.savefig(Path(__file__).parent / "_static" / "component.png", dpi=100)
