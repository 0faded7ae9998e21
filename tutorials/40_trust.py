"""
.. _tut-trust:

===========================
Which components to trust
===========================

Thirty components in ten bands are three hundred complex maps, and noise gives each an
imaginary part. Which of them would we find again, and which really travel?
"""

# %%
# Were complex maps worth it?
# ---------------------------
# Four models are fitted on part of the recording and scored on the rest.

import mne

from mne_cica import ComplexICA, datasets, metrics

raw = datasets.load_attention().filter(1.0, None).pick("eeg")
ica = ComplexICA(fmax=40, rng=0).fit(raw)

comparison = metrics.compare_models(ica, raw, rng=0)
comparison.plot()
print(comparison.favoured.to_string())

# %%
# Every band is described better than by time-domain ICA. Complex maps beat real ones up
# to about 25 Hz, by most at 8 and 12 Hz. Above that they add nothing.
#
# Which components come back?
# ---------------------------
# The recording is split into halves, and each is decomposed on its own.

stability = metrics.stability(ica, raw, rng=0)
stability.plot()

# %%
# Only a few columns are bright. The blink comes back in every band, and two other
# components in most. For the rest, two minutes per half are too little: they span a
# subspace that can be divided in many ways, and their single maps should not be read.

ica.find_bads_eog(raw, ch_name="FPz")
table = metrics.component_table(ica, stability)
print(table.nlargest(8, "stability").round(2).to_string(index=False))

# %%
# Does anything travel?
# ---------------------
# We test the band of the alpha rhythm.

# sphinx_gallery_thumbnail_number = 3
waves = metrics.travelling_waves(ica, raw, freq=8, rng=0)
waves.plot()
found = waves.table.assign(stability=stability.scores[ica.freqs_ == waves.freq][0])
columns = ["non_real_share", "pvalue", "direction", "speed", "stability"]
print(found[found.travelling][columns].round(3).to_string())

# %%
# Several maps are a third non-real, yet fail the test: their phases change from one
# resample to the next. One component is both stable and clearly travelling, at about
# 3 m/s from the left front to the right back. Any other hit is marginal, and among 30
# tests at the 5 % level one or two are expected by chance.
#
# .. warning:: Two sources that are active together with a lag, or activity at the
#    reference, also make a phase gradient on the scalp.
#
# Which are locked to the stimulus?
# ---------------------------------

epochs = mne.Epochs(raw, event_id="square", tmin=-0.4, tmax=1.0, baseline=None)
peaks = ica.compute_itc(epochs).data.max(axis=(1, 2))
ica.plot_itc(epochs, picks=peaks.argsort()[::-1][:3])

# %%
# Inside the black line, ITC is above its 1 % level. All three components lock below
# 10 Hz after the stimulus, and one also up to about 17 Hz in the first 0.3 s. The level
# is not corrected for the number of points, so small islands mean nothing.
#
# :func:`mne_cica.report.add_components` puts the table and these checks into an
# :class:`mne.Report`. See :ref:`trust` for their methods and accuracy.
