"""Complete cleaning, ``kinds="all"``, beside ASR, pyprep with ICLabel, and autoreject.

Usage: python benchmarks/cleaning/complete.py [CASE ...] [--method NAME ...]
"""

from itertools import islice

import numpy as np
import recordings
from brain import through
from planting import DIRT, background, gain, seen, with_added
from running import chosen, main

NAMES = ["none", "clean", "all", "ASR", "pyprep+ICLabel", "autoreject"]
PROBE = 0.5  # of the recording's median amplitude


def known():
    """Give the error left in tidy EEG with dirt added, in % of the EEG's power.

    The tidy EEG has some artefacts itself. So the error is also given against what
    the method makes of that alone.
    """
    for seed, raw in enumerate(islice(recordings.tidy(), 3)):
        rng, truth = np.random.default_rng(seed), seen(raw.get_data(), raw)
        dirt = {name: make(raw, rng) for name, make in DIRT.items()}
        dirt |= {"all five": sum(dirt.values()), "nothing": 0 * truth}
        for method in chosen(NAMES):
            left = {k: through(method, with_added(raw, x)) for k, x in dirt.items()}
            for name, wanted in ((method, truth), (f"{method}, own", left["nothing"])):
                yield {"method": name} | {
                    k: 100 * np.var(x - wanted) / truth.var() for k, x in left.items()
                }


def probed(raws):
    """Yield the gain of a weak signal, and the dB by which it stands out better."""
    for seed, raw in enumerate(raws):
        before = seen(raw.get_data(), raw)
        probe = background(raw, np.random.default_rng(seed))
        probe *= PROBE * np.median(np.abs(before))
        for method in chosen(NAMES[1:]):
            after = through(method, raw)
            passed = through(method, with_added(raw, probe)) - after
            kept = gain(passed, seen(probe, raw))
            decibels = 10 * np.log10(kept**2 * before.var() / after.var())
            yield {"method": method, "gain dB": decibels, "kept": 100 * kept}


def children():
    """Give the gain in signal-to-noise ratio in eight children, and the % kept."""
    yield from probed(recordings.children())


def adults():
    """Give the same in six adults."""
    yield from probed(recordings.motor(subject) for subject in range(1, 7))


if __name__ == "__main__":
    main({case: ["method"] for case in (known, children, adults)}, ["median"])
