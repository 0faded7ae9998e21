"""
.. _tut-complex-maps:

=========================
How to read a complex map
=========================

An ordinary map says how strongly a source reaches each electrode. A *complex map*
belongs to one frequency, and also says when. It has two numbers for each electrode: the
*magnitude* is the size of the oscillation there, and the *phase* is how far along its
cycle it is. Some of what such a map shows is the source, and some is convention.
"""

# %%
# Strength is magnitude, hue is phase
# -----------------------------------
# We fit real EEG, and draw the first components at 10 Hz, in the alpha rhythm.

import matplotlib.pyplot as plt
import numpy as np

from mne_cica import SpectralICA, datasets, metrics, viz

raw = datasets.load_attention().filter(1.0, None)
ica = SpectralICA(n_components=20, rng=0).fit(raw)
ica.plot_components(range(5), freq=10)

# %%
# Read the strength of the colour first. White means that the source does not reach that
# place, and the thin lines join places of equal magnitude. The hue is the phase, in
# radians: 2π is one cycle, so the top and the bottom of the key are the same colour.
#
# - **One hue:** all electrodes rise and fall together. The source *stands*.
# - **Two opposite hues**, such as red and blue-green, with white between them: one side
#   rises while the other falls. That source stands too. It is the red and blue of an
#   ordinary map, which is also called a *real* map.
# - **A gradual change of hue:** some electrodes peak later than others. Lower phase is
#   later. At 10 Hz a cycle lasts 100 ms, so π/2 is 25 ms.
#
# A map gets such lags only if the data show them, which ``lags_supported_`` records:

print(np.flatnonzero(ica.lags_supported_[ica.freqs_ == 10][0]))

# %%
# One cycle, in pictures
# ----------------------
# We take a blink, and of the five maps above the one with the largest *non-real share*:
# the part of a map's power that is out of step with the rest. Multiplying a map by
# :math:`e^{2 \pi i f t}` and keeping the real part gives the voltage at time :math:`t`.

blink = ica.find_bads_eog(raw)[0][0]
maps = ica.get_components(freq=10)
alpha = metrics.non_real_share(maps)[:5].argmax()
examples = {"Blink": maps[:, blink], "Alpha": maps[:, alpha]}

_, axes = plt.subplots(2, 6, figsize=(9, 3.4), layout="constrained")
style = dict(colorbar=False, sensors=False, contours=0, show=False)
for row, (name, values) in zip(axes, examples.items(), strict=True):
    viz.plot_complex_topomap(values, ica.info, axes=row[0], **style)
    row[0].set_title(name, fontweight="bold")
    for ax, ms in zip(row[1:], (0, 12.5, 25, 37.5, 50), strict=True):
        turned = values * np.exp(2j * np.pi * 10 * ms / 1000)
        viz.plot_complex_topomap(turned, ica.info, "real", axes=ax, **style)
        ax.set_title(f"{ms:g} ms")

# %%
# Red is positive and blue negative. The blink fades to nothing at 25 ms, and
# comes back with the other sign. The alpha field never vanishes: it changes its shape
# on the way. Here it is in motion.

animation = ica.animate_component(alpha, freq=10, n_frames=12).animation

# %%
# The overall phase is arbitrary
# ------------------------------
# The data show only a map times its time course. Advance the whole map by some angle,
# delay the time course by as much, and the data are the same. So these are one source:

values = examples["Alpha"]
_, axes = plt.subplots(1, 3, figsize=(7.5, 2.4), layout="constrained")
for ax, degrees in zip(axes, (0, 90, 180), strict=True):
    turned = values * np.exp(1j * np.deg2rad(degrees))
    viz.plot_complex_topomap(turned, ica.info, axes=ax, colorbar=degrees == 180)
    ax.set_title(f"Turned by {degrees}°")

# %%
# It is the same freedom as the sign of an ordinary map. We fix it by a :ref:`convention
# <conventions>`, which makes most maps reddish. **Only differences of hue within one
# map mean something.** Never compare the hues of two components, bands or people.
#
# The reference changes the picture
# ---------------------------------
# EEG is a difference from a *reference*. Another reference subtracts one complex number
# from the whole map. We show the same source under three.

at = dict(zip(ica.ch_names, values, strict=True))
references = {"As recorded": 0, "Average": values.mean(), "Cz": at["Cz"]}

# sphinx_gallery_thumbnail_number = 5
_, axes = plt.subplots(1, 3, figsize=(9, 2.5), layout="constrained")
for ax, (name, reference) in zip(axes, references.items(), strict=True):
    seen = values - reference
    viz.plot_complex_topomap(seen, ica.info, axes=ax)
    lead = np.angle((at["Fz"] - reference) / (at["Oz"] - reference), deg=True)
    ax.set_title(f"{name}\nFz {'leads' if lead > 0 else 'lags'} Oz by {abs(lead):.0f}°")

# %%
# Each title gives the difference of phase between a frontal and an occipital electrode.
# Both the magnitudes and the differences of phase change, although the source does not.
# So name the reference with every map, and do not read a direction of travel from the
# hues. :func:`~mne_cica.metrics.travelling_waves` tests for a wave in a way that does
# not depend on the reference.
#
# One component has a map in every band
# -------------------------------------

ica.plot_across_frequencies(blink, freqs=[2, 6, 10, 22, 36, 60], part="complex")

# %%
# The *match*, from 0 to 1, says whether a band holds the same source as the band in
# which the component stands out most. A blink is slow, and its match is high in the low
# bands. Where the match is low the map may hold another source, so do not read it.
#
# Before you interpret a map, check that it would come back in another recording;
# :ref:`tut-trust` shows how.
