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
# FINDING1
#
# Which components come back?
# ---------------------------
# The recording is split into halves, and each is decomposed on its own.

stability = metrics.stability(ica, raw, rng=0)
stability.plot()

# %%
# FINDING2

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
# FINDING3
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
# FINDING4
#
# :func:`mne_cica.report.add_components` puts the table and these checks into an
# :class:`mne.Report`. See :ref:`trust` for their methods and accuracy.
