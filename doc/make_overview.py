"""Draw the picture on the first page: real EEG before and after cleaning.

The adult is subject 1, run 3 of PhysioNet's EEG Motor Movement/Imagery Dataset (Schalk
et al. 2004; Goldberger et al. 2000). The patient is a segment that the experts of Jing
et al. (2023) labelled as lateralised periodic discharges. Both are under ODC-By 1.0.

Usage: python doc/make_overview.py
"""

from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np
from scipy.io import loadmat

import mne_cica
from mne_cica.datasets._fetch import fetch

SECONDS = 6


def patient():
    (file,) = fetch("clinical/LPD_sample1.mat", None).values()
    names = "Fp1 F3 C3 P3 F7 T7 P7 O1 Fz Cz Pz Fp2 F4 C4 P4 F8 T8 P8 O2 ECG"
    info = mne.create_info(names.split(), 200, ["eeg"] * 19 + ["ecg"])
    return mne.io.RawArray(1e-6 * loadmat(file)["seg"], info).set_eeg_reference()


def draw(panel, title, raw, channels, start, spacing):
    """Draw some channels, ``spacing`` µV apart: as recorded, cleaned, and removed."""
    before, after = (
        inst.get_data(channels, tmin=start, tmax=start + SECONDS, units="uV")
        for inst in (raw.filter(1, None), mne_cica.clean(raw, rng=0)[0])
    )
    columns = {"Recorded": before, "Cleaned": after, "Removed": before - after}
    times = np.arange(before.shape[1]) / raw.info["sfreq"]
    offsets, axes = (
        -spacing * np.arange(len(channels)),
        panel.subplots(1, 3, sharey=True),
    )
    for ax, name, color in zip(axes, columns, ("0.35", "k", "C1"), strict=True):
        ax.plot(times, columns[name].T + offsets, color=color, linewidth=0.6)
        ax.set(xlim=(0, SECONDS), xticks=[], yticks=offsets, yticklabels=channels)
        ax.set_title(name, color=color, size="medium")
        ax.tick_params(left=False)
        ax.spines[:].set_visible(False)
    low = offsets[-1] - 1.1 * spacing
    axes[2].plot([4.9, 5.9, 5.9], [low, low, low + spacing / 2], "k", linewidth=1)
    axes[2].text(4.8, low, f"1 s, {spacing / 2:g} µV", ha="right", size="small")
    panel.suptitle(title, fontweight="bold")


def main():
    fig = plt.figure(figsize=(10, 5.6), layout="constrained")
    top, bottom = fig.subfigures(2, 1)
    title = "A healthy adult: blinks and heartbeats go"
    adult = mne_cica.datasets.load_motor_imagery(1, 3)
    draw(top, title, adult, ["Fpz", "F7", "Cz", "T7", "Oz"], 16, 200)
    title = "A patient: mains goes, and the discharges stay"
    draw(bottom, title, patient(), ["Fp1", "F7", "C4", "P4", "O1"], 12, 140)
    fig.savefig(Path(__file__).parent / "_static" / "overview.png", dpi=140)


if __name__ == "__main__":
    mne.set_log_level("WARNING")
    main()
