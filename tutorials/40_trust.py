"""
.. _tut-trust:

===========================
Which components to trust
===========================

Twenty components in ten frequency bands are two hundred maps. Were lags worth fitting?
Which components would we find again? And does anything really travel? :ref:`trust` has
the methods.
"""

# %%
# Were complex maps worth it?
# ---------------------------
# A model with more parameters always fits its own data better. So each model is fitted
# on part of the recording and scored on the rest, by its *log-likelihood*: the
# logarithm of how probable it finds those new data. The unit is nats per *frame*, one
# short window of one band. A lead of 1 nat makes each frame 2.7 times as probable.

import mne
import numpy as np

from mne_cica import ComplexICA, datasets, metrics

raw = datasets.load_attention().filter(1.0, None).pick("eeg")
ica = ComplexICA(20, fmax=30, rng=0).fit(raw)

comparison = metrics.compare_models(ica, raw, n_folds=3, rng=0)
comparison.plot("net_gain")
ours = comparison.table.xs("complex ICA", level="model")
print(ours[["gain", "net_gain"]].mean().round(2).to_string())

# %%
# Ordinary, time-domain ICA has one matrix for all bands, and is far behind. But most of
# that gap closes if its sources are merely *whitened* in each band, that is, made
# uncorrelated there. This is the zero line, and the fair rival. Our ``net_gain`` over
# it is what separating sources adds to the description of one band: here next to
# nothing. A good description and good sources are different things, and the next check
# is about the second. Real-map ICA may not use phase. It falls behind in the alpha
# band, where the channels are coupled with a lag. PCA, principal component analysis,
# only decorrelates.
#
# Which components come back?
# ---------------------------
# Halves of the recording are decomposed on their own. A component's *stability* in a
# band is the share of its power that it is expected to have in common with its best
# match in another run.

stability = metrics.stability(ica, raw, n_splits=3, rng=0)
stability.plot()

# %%
# The brightest columns are the blink and several alpha rhythms. The dark ones hold real
# activity together, but it can be divided among them in many ways, so their single maps
# should not be read. ``order`` puts those that repeat best first.
#
# The table lists each component's spectral peak: the band that stands highest, in dB,
# above the *1/f background*, the smooth fall of power with frequency that all EEG has.

table = metrics.component_table(ica, stability)
columns = ["component", "stability", "peak_freq", "peak_height", "lags_supported"]
print(table.loc[stability.order()[:6], columns].round(2).to_string(index=False))

# %%
# Does anything travel?
# ---------------------
# A standing source swells and fades at all electrodes together, so its map is real. The
# *non-real share* is the part of a map's power that is out of step. A wave has one, but
# so has noise. We test the alpha band, under two references.

for reference in ("average", ["T7", "T8"]):
    data = raw.copy().set_eeg_reference(reference)
    model = ComplexICA(12, freqs=[10], rng=0).fit(data)
    found = metrics.travelling_waves(model, data, 10, n_resamples=20, rng=0).table
    print(
        f"{reference}: up to {found.non_real_share.max():.0%} non-real, "
        f"{found.travelling.sum()} travelling"
    )

# %%
# Some maps are far from real, yet hardly any passes as a wave: their phases change too
# much when the fit is repeated on *resamples*, stretches of the recording drawn at
# random. A hit under one reference alone is marginal, and we would not report it. That
# does not show that nothing travels, only that these data cannot tell.
#
# What a wave looks like
# ----------------------
# So we add one: bursts of 10 Hz that cross the top of the head at 4 m/s, towards the
# nose in even trials of 2 s, and back in odd ones.

positions = np.array([channel["loc"][:3] for channel in raw.info["chs"]])
trial = (raw.times // 2).astype(int)
rng = np.random.default_rng(0)
bursts = rng.exponential(size=trial[-1] + 1)[trial] * np.sin(np.pi * raw.times / 2) ** 2
gains = 30e-6 * np.exp(20 * (positions[:, 2] - positions[:, 2].max()))
delays = np.outer(positions[:, 1] / 4, (-1) ** trial)
wave = np.outer(gains, bursts) * np.cos(2 * np.pi * 10 * (raw.times - delays))
planted = raw.copy().apply_function(lambda data: data + wave, channel_wise=False)

for reference in ("average", ["T7", "T8"]):
    data = planted.copy().set_eeg_reference(reference)
    model = ComplexICA(12, freqs=[10], rng=0).fit(data)
    waves = metrics.travelling_waves(model, data, 10, n_resamples=20, rng=0)
    found = waves.table[waves.table.travelling]
    columns = ["direction", "speed", "speed_low", "speed_high", "pattern"]
    print(reference, found[columns].round(1).to_string(), sep="\n")

# sphinx_gallery_thumbnail_number = 3
waves.plot(picks=range(4))

# %%
# A component has one map, so each direction takes one. Both references give the same
# two: near 4 m/s, towards 90 degrees (the nose) and −90 degrees. In the maps, hue is
# phase and strength of colour is magnitude. The arrow is the direction of a *plane
# wave*, one with straight fronts, and the grey wedge behind it, here a narrow one, is
# the 95 % interval of that direction. The pattern would also name what the data cannot
# rule out, such as two dipoles of which one lags the other. The p-value is against a
# standing source, corrected for the number of components.
#
# A wave can also be followed through single trials, and averaged by condition:

events = mne.make_fixed_length_events(data, duration=2.0)
events[1::2, 2] = 2
names = {"even": 1, "odd": 2}
epochs = mne.Epochs(data, events, names, 0.5, 1.5, baseline=None)
means = waves.by_condition(epochs, picks=found.index[0])
print(means[["n_trials", "direction", "consistency"]].round(2).to_string())

# %%
# *Consistency* is 1 if all trials go the same way, and near 0 if they scatter.
#
# .. warning:: Speed is that of the pattern on the scalp, which outruns a wave in the
#    cortex below it. Report a "scalp phase gradient" unless you have other evidence.
#
# :func:`mne_cica.report.add_components` puts the table and these checks into an
# :class:`mne.Report`.
