"""
.. _tut-clean:

=================
Clean a recording
=================

An *artefact* is a part of the signal that does not come from the brain. One call finds
and removes the usual four: eyes, heart, muscle and mains. We run it on real EEG, see
why it removed what it did, and overrule it.
"""

# %%
# One call
# --------
# These are two minutes of 64 channels, with no lead for the eyes or the heart. We
# filter out the slow drift to make the plots easier to read. :func:`~mne_cica.clean`
# does not need that, and does not filter what it returns.

import textwrap

import matplotlib.pyplot as plt
import numpy as np

import mne_cica

raw = mne_cica.datasets.load_motor_imagery(subject=1, runs=3).filter(1, None)
cleaned, ica = mne_cica.clean(raw, rng=0)

channels = ["Fpz", "F7", "Cz", "T7", "Oz"]
offsets = -250 * np.arange(len(channels))
_, ax = plt.subplots(figsize=(9, 4), layout="constrained")
for name, data, color in (("Before", raw, "C1"), ("After", cleaned, "k")):
    traces, times = data.get_data(
        channels, tmin=15, tmax=24, return_times=True, units="uV"
    )
    ax.plot(times, traces.T + offsets, color, linewidth=0.7)[0].set_label(name)
ax.set_yticks(offsets, channels)
ax.set(xlabel="Time (s)", ylabel="Channels, 250 µV apart", xlim=(15, 24))
ax.legend(loc="upper left")

# %%
# Orange shows only where something was removed. The large waves at the forehead (Fpz)
# are blinks, and the small spikes in all channels are heartbeats.
#
# What was found
# --------------
# Each artefact is noted as a *finding*, with the evidence for it and the place that it
# seems to come from.

for finding in ica.findings_:
    print(textwrap.fill(f"{finding.kind}: {finding.evidence}", subsequent_indent="  "))
    print(textwrap.indent(textwrap.fill(f"Origin: {finding.origin}"), "  "))

# %%
# ``eog`` is the eyes, ``ecg`` the heart and ``line`` the hum of the mains. One picture
# shows all that was done. Its top rows mark the events of each kind. Below, each
# channel has the colour of the kind that took most from it.

ica.plot_cleaning(raw)

# %%
# Two things stay. *Spared* events looked like artefacts, but could come from the
# cortex; ``ica.spared_`` lists them. Grey bars are faults of single electrodes, which
# ``clean(raw, kinds="all")`` would repair.
#
# See why
# -------
# ``ica`` is also a model of *independent component analysis*. Its *components* are
# sources, each with a time course and a *map* of how it reaches the electrodes. We ask
# for the one that holds the blinks.

blink = next(finding for finding in ica.findings_ if finding.kind == "eog")
ica.plot_evidence(raw, blink.component)

# %%
# The map is strongest above the eyes, the power lies at low frequencies, and the time
# course is quiet but for brief peaks. Those are the signs of blinks.
#
# The last row is what was subtracted, and it is nearly flat between blinks. A component
# always holds some brain signal too, which ordinary ICA removes along with it.
# ``clean`` subtracts an artefact only when and where it occurs. We call that *targeted*
# subtraction.
#
# See what is left
# ----------------
# The summary measures each artefact before and after, in the channel where it was
# largest. ``background`` is what the same measure would give with no artefact at all.

summary = mne_cica.metrics.summarize_cleaning(raw, cleaned, ica=ica)
columns = ["kind", "channel", "unit", "before", "after", "background"]
print(summary.residuals[columns].round(1))

# %%
# Blinks and heartbeats are down to about that level. Most of the muscle is left, and
# many of its bursts were spared. ``summary.trials`` counts the usable trials of each
# condition, and ``summary.warnings`` lists what needs a look.
#
# Overrule it
# -----------
# Suppose that we study the brain's response to the heartbeat, and want to treat that
# artefact ourselves. We take its mark off, and apply the model again. That needs no new
# fit. Like MNE's, ``apply`` changes the data that it is given, so it gets a copy.

ica.unmark(kinds="ecg")
with_heart = ica.apply(raw.copy(), targeted=True)

_, ax = plt.subplots(figsize=(9, 2.4), layout="constrained")
for data, color in ((with_heart, "C0"), (cleaned, "k")):
    trace, times = data.get_data("Oz", tmin=15, tmax=19, return_times=True, units="uV")
    ax.plot(times, trace[0], color, linewidth=0.9)
ax.set(xlabel="Time (s)", ylabel="Oz (µV)", xlim=(15, 19), ylim=(-140, 190))
ax.legend(["Heart left in", "Heart removed"], loc="upper right", ncols=2)

# %%
# The spikes are back. ``clean(raw, kinds=("eog", "line"))`` would have looked for those
# two kinds only, and ``ica.save("subject-ica.h5")`` keeps the model with its marks.
#
# :ref:`cleaning` lists the kinds, and says what targeted subtraction means for
# comparing conditions. The next two tutorials measure how much brain signal survives.
