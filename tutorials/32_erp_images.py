"""
.. _tut-erp-images:

====================================
ERP-images and inter-trial coherence
====================================

An average over trials, the *event-related potential* (ERP), hides how the trials
differ. A complex component has a power and a phase at each moment of each trial, so we
can ask two questions apart. Does the rhythm grow after an event? And does it take the
same phase each time?
"""

# %%
# Trials and response times
# -------------------------
# A square appears, and the subject presses a button. We cut a trial around each square,
# and keep its response time as ``rt``. Power and phase are measured in a short sliding
# *window*, so half a window is lost at each end of a trial. Cut trials that much longer
# than you need.

import mne

from mne_cica import ComplexICA, datasets

raw = datasets.load_attention().filter(1.0, None).pick("eeg")
events, event_id = mne.events_from_annotations(raw)
metadata, squares, square_id = mne.epochs.make_metadata(
    events, event_id, tmin=0, tmax=1.5, sfreq=raw.info["sfreq"], row_events="square"
)
epochs = mne.Epochs(
    raw, squares, square_id, -0.6, 1.2, baseline=None, metadata=metadata, preload=True
)

# %%
# Which component follows the event?
# ----------------------------------
# :class:`~mne_cica.ComplexICA` fits the frequencies that we name. A brief response in
# one band is no rhythm, so we lower ``shrinkage``, which ties a band to the others.
#
# *Inter-trial coherence* (ITC) measures how alike the phase is over trials. Draw each
# trial's phase as an arrow of length one: ITC is the length of the mean arrow. It is 1
# if all agree, and near 0 if they scatter. We plot the three components with the most.

ica = ComplexICA(n_components=20, freqs=[5, 10, 20], shrinkage=0.1, rng=0).fit(raw)
itc = ica.compute_itc(epochs, freqs=5)  # an AverageTFR, with components as channels
ranked = itc.data.max(axis=(1, 2)).argsort()[::-1]
ica.plot_itc(epochs, picks=ranked[:3], freqs=5)

# %%
# Random phases pass the dashed line in 1 % of cases. That holds for one point chosen
# beforehand, and we took the best of many components and times. The ``n_tests`` of
# :func:`~mne_cica.stats.itc_threshold` allows for such a search. The first component
# is far above chance in any case.
#
# Every trial at once
# -------------------
# An *ERP-image* has a row for each trial, with time running to the right. The rows are
# sorted by response time, the black curve, and each is averaged with its neighbours.

# sphinx_gallery_thumbnail_number = 2
pick = ranked[0]
ica.plot_erp_image(epochs, pick, freq=5, sort_by="rt", vmax=10, title="All trials")

# %%
# - **Left:** the map. If it has lags, its magnitude is drawn with its *imaginary part*,
#   the field a quarter of a cycle away from the main one.
# - **Middle:** power, in decibels (dB) above its mean before the event. 3 dB is twice
#   that power, and 10 dB ten times. It rises around the button press.
# - **Right:** phase. It is *demodulated*: the steady advance of a 5 Hz rhythm is taken
#   out, so such a rhythm keeps one hue. Before the square, the hues differ from row to
#   row. After it they line up in upright stripes, and the ITC below them rises.
#
# Compare conditions on one scale
# -------------------------------
# We split the trials into fast and slow responses. The same ``vmax`` gives a colour the
# same meaning in both figures. ITC is higher with fewer trials, so both get as many.

by_speed = epochs.metadata.rt.reset_index(drop=True).dropna().sort_values().index
half = len(by_speed) // 2
for title, trials in {"Fast": by_speed[:half], "Slow": by_speed[-half:]}.items():
    ica.plot_erp_image(epochs[list(trials)], pick, 5, "rt", 5, vmax=10, title=title)

# %%
# Both halves show the response, and it is stronger in the fast trials. A scale for each
# figure would hide that. With half the trials the level of chance is higher and the
# curves are rougher, so this is a hint and not a test.
#
# A high ITC does not prove that an ongoing rhythm was *reset* to a new phase. A wave
# that is added to each trial raises ITC too, and power with it, as here.
#
# For your own statistics, ``ica.get_sources_tfr(epochs)`` gives the complex value of
# every trial, and ``ica.compute_power(epochs)`` the mean power. :ref:`tut-study` tests
# a difference over people.
