"""
.. _tut-study:

====================================
A study, from the files to the paper
====================================

Six people opened and closed a fist, or imagined it. Moving a hand weakens, or
*desynchronises*, the mu rhythm over the motor cortex. We find each person's left and
right mu, measure that in other runs, and compare the result with the usual method, a
Laplacian at C3 and C4.
"""

# %%
# Clean and fit
# -------------
# One call fits one model to a person's runs of imagined movement, and takes the eyes
# out of them. The runs of real movement are kept for the test: the same model cleans
# them, and nothing is learnt from them.

import textwrap

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd

from mne_cica import SpectralICA, clean, datasets, group, metrics, sources


def load(subject, runs):
    runs = [datasets.load_motor_imagery(subject, run) for run in runs]
    return [run.filter(1, None).set_eeg_reference() for run in runs]


def trials(raw, tmin=0.5, tmax=4):
    events, _ = mne.events_from_annotations(raw, {"T0": 1, "T1": 2, "T2": 3})
    codes = {"rest": 1, "left": 2, "right": 3}
    return mne.Epochs(raw, events, codes, tmin, tmax, baseline=None, preload=True)


icas, imagined, moved = {}, {}, {}
for subject in range(1, 7):
    name, model = f"S{subject}", SpectralICA(30, rng=0)
    runs, icas[name] = clean(load(subject, [4, 8, 12]), kinds="eog", ica=model)
    imagined[name] = mne.concatenate_raws(runs)
    raw = mne.concatenate_raws(load(subject, [3, 7, 11]))
    moved[name] = icas[name].apply(raw, targeted=True)

# %%
# Find mu
# -------
# We ask for a component with a dipole under C3 or C4 and a peak near 11 Hz. Some people
# show only mu's second peak, near 20 Hz. Those with neither are left out.

SITES = {"Left mu": "C3", "Right mu": "C4"}
seeds = {side: {} for side in SITES}
for side, site in SITES.items():
    for name, ica in icas.items():
        found = sources.find_components(ica, 11, near=site)
        if found.empty:
            found = sources.find_components(ica, 20, near=site)
        seeds[side][name] = found.head(1)
    print(side, pd.concat(seeds[side]).round(3).to_string(), sep="\n")

# sphinx_gallery_thumbnail_number = 3
clusters = group.seed_clusters(icas, 12, seeds)
for side in SITES:
    clusters.plot(side)

# %%
# The dipoles agree better than the maps, because a source in a fold of the cortex may
# point forwards or backwards. Only S1 and S2 have a clear peak near 11 Hz. The other
# members barely pass, and may change with the seed.
#
# The task can point to a component too. These three of S2 best tell an imagined right
# fist from rest. The left mu is among them, and ``held_out`` is the size to report.

table = metrics.contrast_components(
    icas["S2"], trials(imagined["S2"]), ("right", "rest"), fmin=8, fmax=14, rng=0
)
print(table.head(3).round(3))

# %%
# Compare with a Laplacian
# ------------------------
# A Laplacian is an electrode minus the mean of its four neighbours. For each signal we
# take the d′ of log power, the opposite fist against rest: the difference in units of
# its spread over trials. Each uses the band, 8–14 or 14–26 Hz, that was better for it
# in the imagined runs, and is scored on the real movements.

NEIGHBOURS = {"C3": ["FC3", "CP3", "C1", "C5"], "C4": ["FC4", "CP4", "C2", "C6"]}
OPPOSITE = {"Left mu": "right", "Right mu": "left"}


def d_primes(signal, epochs, fist):
    power, freqs = mne.time_frequency.psd_array_welch(signal, 160, 8, 26, n_fft=160)
    logs = np.log([power[:, freqs <= 14].mean(1), power[:, freqs >= 14].mean(1)])
    a, b = (logs[:, epochs.events[:, 2] == epochs.event_id[k]] for k in (fist, "rest"))
    return (a.mean(1) - b.mean(1)) / np.sqrt((a.var(1, ddof=1) + b.var(1, ddof=1)) / 2)


scores = {}
for name, ica in icas.items():
    both = [trials(raws[name]) for raws in (imagined, moved)]
    courses = [ica.get_sources(epochs).get_data() for epochs in both]
    for side, site in SITES.items():
        around = NEIGHBOURS[site]
        signals = {
            "Laplacian": [
                e.get_data(site)[:, 0] - e.get_data(around).mean(1) for e in both
            ]
        }
        if name in (members := clusters.members(side)):
            signals["Component"] = [x[:, members[name]] for x in courses]
        for method, pair in signals.items():
            seen, new = map(d_primes, pair, both, [OPPOSITE[side]] * 2, strict=True)
            scores[side, name, method] = new[seen.argmin()]
scores = pd.Series(scores).unstack()
print(scores.round(2), scores.dropna().agg(["mean", "median"]).round(2), sep="\n")

# %%
# More negative is better. Where a component was found, it is the clearer signal on
# average. It is not so for everyone, and these are too few people to settle that. The
# Laplacian always gives an answer, and shows a strong change in S4 and S5 even where no
# component passed.
#
# The figure
# ----------
# Each row has a cluster's mean map, and its mean change of power while the opposite
# fist moves. The last panel has the scores, with one point per person and side.

FREQS = np.arange(6, 31)
epochs = {name: trials(raw, -1.5, 4.1) for name, raw in moved.items()}
figure, axes = plt.subplot_mosaic(
    "abe;cde", figsize=(8, 3.6), width_ratios=(1.2, 2, 2.4), layout="constrained"
)
for side, (head, ax), marker in zip(SITES, ("ab", "cd"), "os", strict=True):
    values, info = clusters.mean_map(side)
    values = values.real * np.sign(values.real[info.ch_names.index("Fz")])
    mne.viz.plot_topomap(values, info, axes=axes[head], contours=0, show=False)
    axes[head].set_title(f"{side}, n = {len(clusters.members(side))}", size=10)

    fist = OPPOSITE[side]
    power, _ = clusters.compute_tfr(side, epochs, FREQS, conditions=fist, decim=8)
    people = [tfr.apply_baseline((-1.2, 0), "logratio") for tfr in power[fist]]
    mean = mne.grand_average(people).crop(-1.2, 3.8)
    image = axes[ax].pcolormesh(
        mean.times,
        FREQS,
        10 * mean.data[0],
        cmap="RdBu_r",
        clim=(-9, 9),
        rasterized=True,
    )
    axes[ax].axvline(0, color="k", linewidth=0.8)
    axes[ax].set_title(f"{fist.capitalize()} fist", size=10)
    axes[ax].set_ylabel("Frequency (Hz)")

    axes["e"].plot("Laplacian", "Component", marker, data=scores.loc[side], label=side)
axes["d"].set_xlabel("Time from the cue (s)")
figure.colorbar(image, ax=[axes["b"], axes["d"]], label="Change of power (dB)")
axes["e"].axline((0, 0), slope=1, color="0.6", linewidth=0.8, zorder=0)
limits = scores.min(axis=None) - 0.3, 0.5
axes["e"].set(
    xlabel="Laplacian (d′)", ylabel="Component (d′)", xlim=limits, ylim=limits
)
axes["e"].set_title("Opposite fist against rest", size=10)
axes["e"].set_aspect(1)
axes["e"].legend(loc="upper left", frameon=False, fontsize=9, handletextpad=0)
axes["e"].spines[["top", "right"]].set_visible(False)

# %%
# Both peaks of mu fall about half a second after the cue, and stay low. Points below
# the diagonal favour the component. ``figure.savefig("mu.pdf")`` writes the figure.
#
# The methods
# -----------
# Each model writes its own paragraph, with the references. Add your own steps.

for paragraph in icas["S1"].describe_methods().splitlines():
    print(textwrap.fill(paragraph, 88, subsequent_indent="  "))
