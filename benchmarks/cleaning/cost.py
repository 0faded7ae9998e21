"""The time and memory that cleaning takes, beside MNE's ICA, ASR and pyprep.

The data are five minutes of real EEG, 64 channels resampled to 500 Hz with sensor noise
added. Each method reads them from a file, in a process of its own with one thread.
Time is CPU seconds, and memory the rise of the peak over the size of the data in double
precision; both leave out the imports. It needs Linux.

Usage: python benchmarks/cleaning/cost.py [CASE ...] [--method NAME ...]
"""

import contextlib
import io
import os
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from itertools import product
from multiprocessing import get_context
from pathlib import Path

import mne
import numpy as np
from methods import METHODS, USUAL, notch
from running import chosen, main

import mne_cica

SFREQ, SECONDS = 500.0, 300
IMPORTS = {
    "MNE ICA": ["sklearn.decomposition"],
    "clean": ["mne_cica._cleaning.core"],
    "all": ["mne_cica._cleaning.core"],
    "command": ["mne_cica._cleaning.core", "mne_cica._cli", "matplotlib.pyplot"],
    "ASR": ["mne_denoise.asr"],
    "pyprep+ICLabel": ["pyprep", "mne_icalabel", "picard", "onnxruntime"],
}


def mne_script(raw):
    """Run MNE's usual steps, with every third sample in the fit."""
    raw = notch(raw.load_data(), USUAL)
    filtered = raw.copy().filter(1, None)
    ica = mne.preprocessing.ICA(20, rng=0).fit(filtered, decim=3)
    eyes, muscle = ica.find_bads_eog(filtered, "Fpz"), ica.find_bads_muscle(filtered)
    ica.apply(raw, exclude=eyes[0] + muscle[0])


def run(method, path):
    if method == "command":
        words = [str(path), "--out", str(path.with_name("out")), "--clean"]
        with contextlib.redirect_stdout(io.StringIO()):
            assert not import_module("mne_cica._cli").main(words)
    elif method == "MNE ICA":
        mne_script(mne.io.read_raw(path))
    elif method in ("clean", "all"):
        kinds = "all" if method == "all" else USUAL
        mne_cica.clean(mne.io.read_raw(path), kinds=kinds, rng=0)
    else:
        METHODS[method](mne.io.read_raw(path, preload=True).filter(1, None), USUAL)


def peak_bytes():
    status = Path("/proc/self/status").read_text()
    return 1024 * int(status.partition("VmHWM:")[2].split()[0])


def measure(method, path):
    """Return the CPU seconds and the bytes."""
    mne.set_log_level("ERROR")
    warnings.simplefilter("ignore")
    for name in IMPORTS[method]:
        import_module(name)
    start, base = time.process_time(), peak_bytes()
    run(method, path)
    return time.process_time() - start, peak_bytes() - base


def recording(subject, repeats):
    raw = mne_cica.datasets.load_motor_imagery(subject, [3, 4, 7]).crop(0, SECONDS)
    data = np.tile(raw.resample(SFREQ).get_data(), repeats)
    data += np.random.default_rng(0).normal(0, 2e-6, data.shape)
    info = mne.create_info(raw.ch_names, SFREQ, "eeg").set_montage(raw.get_montage())
    info["line_freq"] = 60
    return mne.io.RawArray(data, info)


def compare(methods, subject, repeats):
    os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    with tempfile.TemporaryDirectory() as folder:
        raw = recording(subject, repeats)
        raw.save(path := Path(folder, "eeg_raw.fif"))
        size = 8 * len(raw.ch_names) * raw.n_times
        del raw
        for method in chosen(methods):
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                seconds, memory = pool.submit(measure, method, path).result()
            row = {"subject": subject, "method": method}
            yield row | {"seconds": seconds, "memory": memory / size}


def short():
    """Clean five minutes, 77 MB, of six people; the times vary with them."""
    for subject in range(1, 7):
        yield from compare(IMPORTS, subject, 1)


def long():
    """Clean those of one person ten times over, 768 MB."""
    yield from compare(list(IMPORTS)[:4], 1, 10)


def threads():
    """Give the wall time of one thread and of two, for twenty minutes of one person."""
    raw = recording(1, 4)
    for kinds, n_jobs in product((USUAL, "all"), (1, 2)):
        start = time.perf_counter()
        mne_cica.clean(raw, kinds=kinds, rng=0, n_jobs=n_jobs)
        row = {"kinds": kinds, "n_jobs": n_jobs}
        yield row | {"seconds": time.perf_counter() - start}


if __name__ == "__main__":
    main({short: [], long: [], threads: []})
