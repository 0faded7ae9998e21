"""
.. _tut-spectrum-statistics:

===================================================
Is the complex spectrum Gaussian, and is it proper?
===================================================

A complex variable is *proper* if it is uncorrelated with its own conjugate: its cloud
of values is round, with no preferred phase. Aghaei et al. reported that the short-time
spectrum of EEG during mental imagery is Gaussian over a few seconds, but improper. We
repeat their tests on other data, with and without allowing for overlapping frames.
"""

# %%
# An improper variable
# --------------------
# The pseudo-covariance stretches the cloud along one direction. With independent
# samples, testing for it takes one line.

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd

from mne_cica import datasets, stats, viz

_, axes = plt.subplots(
    1, 2, figsize=(7, 3.5), sharex=True, sharey=True, layout="constrained"
)
for ax, pseudo_cov in zip(axes, [0, 0.7j], strict=True):
    Z = stats.ComplexGaussian(0, 1, pseudo_cov).sample(300, rng=0)
    (circularity,) = stats.circularity_coefficients(Z)
    pvalue = stats.impropriety_test(Z).pvalue
    ax.plot(Z.real, Z.imag, ".", markersize=3)
    ax.set(xlabel="Real part", ylabel="Imaginary part", aspect="equal")
    ax.set_title(f"Circularity {circularity:.2f}, p = {pvalue:.1g}")

# %%
# Testing a recording
# -------------------
# We take the paper's eight channels from imagined movements of the left (``T1``) and
# right (``T2``) fist, with rest (``T0``) in between. The annotations become the tasks,
# and the table has one row for each test of a few seconds of one channel.

channels = ["C3", "Cz", "C4", "CP1", "CP2", "P3", "Pz", "P4"]
raw = datasets.load_motor_imagery(1, [4, 8, 12]).pick(channels)
table = stats.characterize_spectrum(raw, rng=0)
print(table.head())

# %%
# Is it improper?
# ---------------
# The paper treats frames that overlap by 15/16 as independent samples. To see what that
# does, we give white noise the same treatment.

noise = np.random.default_rng(0).standard_normal((len(channels), raw.n_times))
noise = mne.io.RawArray(1e-5 * noise, raw.info)
tables = [
    stats.characterize_spectrum(noise, method="paper").assign(case="Noise, paper"),
    stats.characterize_spectrum(raw, method="paper").assign(case="EEG, paper"),
    table.assign(case="EEG, surrogates"),
]
viz.plot_rejection_rates(pd.concat(tables), by="case")

# %%
# Taken literally, the tests find the EEG improper, and white noise no less so. Against
# surrogates, propriety is rejected about as often as chance predicts (dashed line).
#
# Over how long is it Gaussian?
# -----------------------------
# These trials last only 4 s, so we ignore the tasks to reach ensembles of 10 s. The two
# figures correspond to the paper's figures 2 and 3.

table = stats.characterize_spectrum(raw, tasks=None, rng=0)
viz.plot_normality_by_frequency(table)
viz.plot_normality_by_group(table, by="channel")

# %%
# At every length this subject's spectrum passes for Gaussian almost as often as
# Gaussian noise would (dashed line). The paper found a steady fall with length. Its
# procedure gives one for white noise too:

fig = viz.plot_normality_by_group(tables[0], by="channel")
fig.axes[0].set_title("White noise, the paper's procedure")

# %%
# Not rejecting is weak evidence, though: 3 s hold only three separate frames. See
# :ref:`statistics` for the level and power of each test, and for all six subjects.
