"""
.. _tut-space-time-ica:

=======================================
Following a seizure with space-time ICA
=======================================

How do you extract activity that ordinary ICA leaves mixed, or work with a single
channel? :class:`~mne_cica.SpaceTimeICA` decomposes delayed copies of the channels, so
each component has a spectrum as well as a map. Similar components are grouped into
*processes*, which come back as ordinary sensor data.
"""

# %%
# Fit the recording
# -----------------
# These are 500 s of scalp EEG with one seizure. Its rhythm starts near 353 s. That is
# a model's reading of the traces, not a clinical mark.

import matplotlib.pyplot as plt
import mne
import numpy as np

from mne_cica import SpaceTimeICA, datasets

raw = datasets.load_seizure()
model = SpaceTimeICA(n_components=40, n_lags=95, rng=0).fit(raw)
processes = model.get_processes(raw)
print(model)

# %%
# Which process is which?
# -----------------------
# We call *ictal* the process whose power rises most at the onset, and *ocular* the one
# that is most confined to the two channels above the eyes.


def rise(inst, picks="all"):
    """Power in the first 9 s of the seizure over that in the minute before, in dB."""
    during = inst.get_data(picks, tmin=353, tmax=362).var(axis=1).sum()
    return 10 * np.log10(
        during / inst.get_data(picks, tmin=290, tmax=350).var(axis=1).sum()
    )


ictal = np.argmax([rise(process) for process in processes])
ocular = np.argmax(
    [p.get_data(["Fp1", "Fp2"]).var() / p.get_data().var() for p in processes]
)
model.plot_processes(raw, [ictal, ocular], tmin=280, tmax=480)

# %%
# The ictal process starts abruptly, and dies down after about 80 s. The ocular one does
# not change at the onset, and grows later in the seizure.
#
# Each component is one filter per channel. Here are the spectra of those filters, and
# their maps in five bands, for the strongest component of each process.

model.plot_components([model.groups_[ictal][0], model.groups_[ocular][0]])

# %%
# The ictal component is a temporal rhythm near 5 Hz. (The channel order of this
# recording is uncertain, so read nothing into the side.) The ocular one is slow and
# frontal. The images below show what the automatic grouping compares.

model.plot_groups([ictal, ocular], fmax=12)

# %%
# The components of a process share their channels and cover neighbouring frequencies.
# The seizure changes its frequency and spreads, so other processes hold its later
# stages. To join or split processes, pass lists of components to
# :meth:`~mne_cica.SpaceTimeICA.group`.
#
# Compare with ordinary ICA
# -------------------------

ica = mne.preprocessing.ICA(n_components=19, random_state=0).fit(raw, verbose="error")
sources = ica.get_sources(raw)
best = np.argmax([rise(sources, [k]) for k in range(19)])

fig, ax = plt.subplots(figsize=(7, 3), layout="constrained")
for label, inst in [
    ("Best FastICA component", sources.pick([best])),
    ("Ictal process", processes[ictal]),
]:
    power = (inst.get_data("all", tmin=290, tmax=380) ** 2).sum(axis=0)
    power = power.reshape(-1, 200).mean(axis=1)  # in steps of 2 s
    level = 10 * np.log10(power / power[:30].mean())
    ax.plot(np.arange(291, 380, 2), level, label=f"{label}: {rise(inst):+.1f} dB")
ax.axvspan(353, 362, color="0.9")
ax.set(xlabel="Time (s)", ylabel="Power over baseline (dB)")
ax.legend()

# %%
# The process jumps at the start of the shaded span, the ICA component only at its end.
# Much of that gain comes from selecting frequencies: ICA followed by a band-pass filter
# comes close, if you know the band. See :ref:`time-domain`.
#
# Remove a process
# ----------------
# The processes and the residual sum to the data, and ``apply`` subtracts those that you
# choose.

cleaned = model.apply(raw.copy(), exclude=[ocular])

# %%
# One channel is enough
# ---------------------
# With one channel, only the spectra tell processes apart. Here the first holds the slow
# early rhythm of the seizure, and the second the faster one that takes over.

single = SpaceTimeICA(n_components=20, n_processes=3, rng=0).fit(raw, picks=["F8"])
single.plot_processes(raw, tmin=345, tmax=380)
