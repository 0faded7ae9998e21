"""Draw the picture on the first page, from simulated data.

Usage: python doc/make_overview.py
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from mne_cica import SpectralICA, simulation, viz

SOURCES = {"Blink": 4, "Delayed pulse": 12, "Travelling rhythm": 10, "Mains": 50}

truth = simulation.simulate_recording(duration=300, wave_direction=60, rng=0)
ica = SpectralICA(window_length=0.5, rng=0).fit(truth.raw)
fig, axes = plt.subplots(1, 4, figsize=(9, 2.7), layout="constrained")
for source, (name, freq) in enumerate(SOURCES.items()):
    maps = ica.get_components(freq)
    overlap = np.abs(truth.get_maps(freq)[:, source].conj() @ maps)
    found = maps[:, np.argmax(overlap / np.linalg.norm(maps, axis=0))]
    found = 1e-6 * found / np.abs(found).max()
    style = {"arrows": source == 2, "colorbar": source == 3, "res": 128}
    viz.plot_complex_topomap(found, ica.info, axes=axes[source], show=False, **style)
    axes[source].set_title(f"{name}\n{freq} Hz", fontsize=11)
axes[-1].child_axes[0].set_xlabel("Magnitude\n(of peak)")
fig.savefig(Path(__file__).parent / "_static" / "overview.png", dpi=130)
