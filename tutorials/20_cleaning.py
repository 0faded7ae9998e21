"""
.. _tut-cleaning:

=====================================
Cleaning: change one import
=====================================

Can I keep my ICA script? Yes. This is MNE's usual workflow, with one line changed. At
the end we add an artefact that ordinary ICA cannot hold in one component.
"""

# %%
# Fit
# ---
# As always, fit on a high-passed copy.

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np

from mne_cica import SpectralICA as ICA
from mne_cica import datasets, read_ica

raw = datasets.load_attention()
filtered = raw.copy().filter(1.0, None)
ica = ICA(rng=0).fit(filtered)
ica.plot_components(range(10))

# %%
# These are the real maps nearest to each component's complex ones. In a window, a click
# on a title marks a component for removal.
#
# Find the blinks
# ---------------

ica.exclude, scores = ica.find_bads_eog(filtered)
ica.plot_scores(scores)

# %%

ica.plot_properties(filtered, picks=ica.exclude[0])

# %%
# The component is frontal, slow and intermittent. (The recording is joined from trials,
# and MNE drops the segments that span a join.) Now see its map in each band:

ica.plot_across_frequencies(
    ica.exclude[0], freqs=[4, 8, 12, 20, 32, 48], part="complex"
)

# %%
# Up to 12 Hz the map has one hue: a blink reaches all channels at once. At high
# frequencies a blink has no power, and the low match shows that the index holds
# something else.
#
# Find the mains
# --------------
# Mains has its own phase at each channel. With ``exclude_bands=True`` its components
# are removed only near the line frequency.

mains, _ = ica.find_bads_line(filtered, exclude_bands=True)
print(ica.exclude_bands)

# %%
# Apply and save
# --------------
# The model applies to the unfiltered recording.

cleaned = ica.apply(raw.copy())
with tempfile.TemporaryDirectory() as folder:
    ica.save(Path(folder) / "attention-ica.h5")
    print(read_ica(Path(folder) / "attention-ica.h5"))

# sphinx_gallery_thumbnail_number = 5
_, axes = plt.subplots(1, 2, figsize=(9, 3), layout="constrained")
for name, data in {"Before": raw, "After": cleaned}.items():
    trace, times = data.get_data("FPz", tmax=10, return_times=True, units="uV")
    axes[0].plot(times, trace[0], linewidth=0.8, label=name)
    power, freqs = data.compute_psd(n_fft=256).get_data("eeg", return_freqs=True)
    axes[1].plot(freqs, 10 * np.log10(1e12 * power.mean(axis=0)), linewidth=1)
axes[0].set(xlabel="Time (s)", ylabel="FPz (µV)")
axes[1].set(xlabel="Frequency (Hz)", ylabel="Mean power (dB re 1 µV²/Hz)")
axes[0].legend()

# %%
# The blink at 4 s and the peak at 60 Hz are gone. The alpha peak is as it was.
#
# An artefact with delays
# -----------------------
# We add a pulse that reaches each channel at its own time, as the pulse of the blood
# does. Knowing the truth, we remove the one component that holds most of it.

eeg = filtered.copy().pick("eeg")
rng = np.random.default_rng(0)
delays = np.array([ch["loc"][1] for ch in eeg.info["chs"]]) / 3.0  # 3 m/s
lags = ((eeg.times - delays[:, np.newaxis]) % 0.93 - 0.5) / 0.025
pulse = rng.normal(0, 60e-6, (len(lags), 1)) * (1 - lags**2) * np.exp(-(lags**2) / 2)
dirty = eeg.copy().apply_function(lambda data: data + pulse, channel_wise=False)

errors = {"Added": pulse}
for model in (mne.preprocessing.ICA(method="picard", rng=0), ICA(rng=0)):
    model.fit(dirty)
    options = (
        model.apply(dirty.copy(), exclude=[k]).get_data() - eeg.get_data()
        for k in range(model.n_components_)
    )
    errors[f"Error after {type(model).__name__}"] = min(options, key=np.var)

_, axes = plt.subplots(1, 3, figsize=(9, 3), sharey=True, layout="constrained")
for ax, (name, error) in zip(axes, errors.items(), strict=True):
    ax.plot(eeg.times[1280:1536], 1e6 * error[:, 1280:1536].T, "k", linewidth=0.4)
    ax.set(title=f"{name}\n{1e6 * error.std():.1f} µV rms", xlabel="Time (s)")
axes[0].set_ylabel("µV")

# %%
# One real map cannot follow the delays, so ordinary ICA spreads the pulse over several
# components. One complex component takes most of it. See :ref:`benchmarks` for other
# artefacts and recordings, and :ref:`from-mne` for the differences from MNE's class.
