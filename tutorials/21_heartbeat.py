"""
.. _tut-heartbeat:

=========================
Removing a real heartbeat
=========================

The heart reaches the sensors in two ways. Its electric current makes a *cardiac field*,
which MEG picks up strongly. And each pulse of blood moves the electrodes, which inside
an MR scanner induces a voltage larger than the EEG. We remove both from real
recordings, and check what went and what stayed.
"""

# %%
# The cardiac field in MEG
# ------------------------
# This recording has no ECG lead, so the beats must be found in the MEG itself. We keep
# the magnetometers and the frequencies from 1 to 40 Hz, as for an evoked response.

import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_cica

meg = mne_cica.datasets.load_meg().pick("mag").del_proj().filter(1, 40).resample(200)
cleaned, ica = mne_cica.clean(meg, kinds="ecg", rng=0)
for finding in ica.findings_:
    print(f"Component {finding.component}: {finding.evidence}")

# %%
# :func:`~mne_cica.clean` looked for the heart and subtracted it from a copy. A
# :term:`finding` is its record of one artefact, and names the :term:`component` of the
# model that holds it.
#
# See why
# -------

ica.plot_evidence(meg, ica.labels_["ecg"][0])

# %%
# The component spikes once a second, at the red marks. Its map is broad, and strongest
# at the rim of the helmet: the source lies far below the head. At the top right is the
# *beat-locked average*, the mean of the stretches around the beats. Brain activity
# averages out there and the heartbeat does not, so the orange spike is the artefact.
# The last row is what was subtracted, which is next to nothing between beats.
#
# Check it on all sensors
# -----------------------
# MNE finds the beats in its own way. We average on those, and compare with MNE's ICA
# and its detector.

usual = mne.preprocessing.ICA(20, method="picard", rng=0).fit(meg)
usual.exclude = usual.find_bads_ecg(meg)[0]
beats = mne.preprocessing.find_ecg_events(meg)[0]
results = {"Before": meg, "MNE's ICA": usual.apply(meg.copy()), "clean": cleaned}

_, axes = plt.subplots(1, 3, figsize=(9, 2.8), sharey=True, layout="constrained")
for ax, (name, raw) in zip(axes, results.items(), strict=True):
    average = mne.Epochs(raw, beats, tmin=-0.2, tmax=0.5, baseline=None).average()
    field = average.get_data(units="fT")
    ax.plot(average.times, field.T, "k", linewidth=0.3)
    ax.set(title=f"{name}: {field.std():.0f} fT RMS", xlabel="Time from the beat (s)")
axes[0].set_ylabel("fT")

# %%
# Each line is one sensor. Both methods take the sharp spike of the beat. The slow wave
# at 0.25 s has another map, and only ``clean`` takes that too. The result cannot be
# flat, since an average of two dozen beats still holds a fifth of the amplitude of the
# background.
#
# The pulse in an MR scanner
# --------------------------
# Here are two EEG channels and an ECG.

scanner = mne_cica.datasets.load_scanner().filter(1, None)
cleaned, ica = mne_cica.clean(scanner, kinds="ecg", rng=0)
beats = mne.preprocessing.find_ecg_events(scanner)[0]

_, axes = plt.subplots(
    2, 2, figsize=(9, 4.2), width_ratios=(1, 2.2), layout="constrained"
)
for name, raw, color in (("Before", scanner, "C1"), ("After", cleaned, "k")):
    average = mne.Epochs(raw, beats, tmin=-0.2, tmax=0.6, baseline=None).average()
    for row, channel in zip(axes, ("Cz", "AF8"), strict=True):
        row[0].plot(average.times, average.get_data(channel, units="uV")[0], color)
        trace, times = raw.get_data(
            channel, 25000, 26500, return_times=True, units="uV"
        )
        row[1].plot(times, trace[0], color, linewidth=0.8, label=name)
        row[0].set_ylabel(f"{channel} (µV)")
axes[0, 0].set_title("Beat-locked average")
axes[0, 1].set_title("Six seconds")
axes[0, 1].legend(loc="upper right", ncols=2)
axes[1, 0].set_xlabel("Time from the beat (s)")
axes[1, 1].set_xlabel("Time (s)")

# %%
# The pulse comes well after the heart's electric beat at 0 s, and has another shape at
# each electrode. A correlation with the ECG would miss it, and no single real map can
# describe it. Locking to the beats finds it at any delay.
#
# What was lost?
# --------------
# A flat average alone proves little: subtracting everything would flatten it too. So we
# add a known signal, clean again, and see how much of it comes through.

rng = np.random.default_rng(0)
probe = mne.filter.filter_data(rng.normal(0, 5e-6, (2, scanner.n_times)), 250, 2, 20)
probed = scanner.copy().apply_function(lambda x: x + probe, "eeg", channel_wise=False)
again = mne_cica.clean(probed, kinds="ecg", rng=0)[0]
passed = again.get_data("eeg") - cleaned.get_data("eeg")
print(f"{np.sum(passed * probe) / np.sum(probe**2):.0%} of the added signal is kept")

# %%
# :ref:`benchmarks` has the same two measures for MNE's ICA and for PCA-OBS, the usual
# method in the scanner. :ref:`cleaning-method` explains the subtraction.
