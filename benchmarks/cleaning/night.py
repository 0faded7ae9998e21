"""The command on a night's recording that is far larger than the memory it may use.

The recording is simulated: 64 channels at 500 Hz, with blinks and mains. The command
runs in a process whose address space is capped, which needs Linux. The files take
8 bytes of disk for each sample, in a temporary folder.

Usage: python benchmarks/cleaning/night.py [HOURS [GIGABYTES [FLAG ...]]]
"""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import mne
import numpy as np

from mne_cica.simulation import simulate_recording

# A prime length, so that the stretches that the command learns from are not all alike.
SFREQ, CHANNELS, SECONDS = 500.0, 64, 239


def write_night(folder, truth, hours):
    """Repeat the simulation in one file, without ever holding more of it."""
    truth.raw.save(piece := folder / "piece_raw.fif")
    count = int(np.ceil(hours * 3600 / SECONDS))
    night = mne.concatenate_raws([mne.io.read_raw(piece) for _ in range(count)])
    night.set_annotations(None).save(path := folder / "night_raw.fif")
    return path, night.n_times


def main(hours=8.0, gigabytes=2.0, *flags):
    mne.set_log_level("ERROR")
    truth = simulate_recording(
        ["fixed", "mains"], n_channels=CHANNELS, sfreq=SFREQ, duration=SECONDS, rng=0
    )
    cap = (int(float(gigabytes) * 1e9),) * 2
    with tempfile.TemporaryDirectory() as name:
        path, n_times = write_night(folder := Path(name), truth, float(hours))
        words = [path, "--out", folder / "out", "--clean", "--quick", *flags]
        subprocess.run(
            [sys.executable, "-m", "mne_cica", *words],
            check=True,
            env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, cap),
        )
        endings = (".fif", ".edf", ".vhdr", ".set")
        (result,) = (p for p in folder.glob("out/*clean_raw.*") if p.suffix in endings)
        cleaned = mne.io.read_raw(result)
        last = cleaned.get_data(start=n_times - truth.raw.n_times, stop=n_times)
    artefacts = truth.get_contribution("fixed") + truth.get_contribution("mains")
    error = (truth.raw.get_data() - last - artefacts).var() / artefacts.var()
    used, size = resource.getrusage(resource.RUSAGE_CHILDREN), 8 * CHANNELS * n_times
    print(
        f"\n{size / 1e9:.1f} GB of samples under a cap of {gigabytes} GB: a peak of "
        f"{used.ru_maxrss * 1024 / 1e9:.2f} GB, {used.ru_utime + used.ru_stime:.0f} "
        f"CPU seconds. Error in the last {SECONDS} s: {10 * np.log10(error):.1f} dB."
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
