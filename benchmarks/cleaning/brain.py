"""How much a cleaner keeps of brain activity that looks like an artefact.

Usage: python benchmarks/cleaning/brain.py [CASE ...] [--method NAME ...]
"""

import numpy as np
import recordings
from methods import METHODS, USUAL
from planting import BRAIN, brain_signal, gain, seen, with_added
from running import chosen, main

NAMES = ["clean", "all", "ASR", "ICLabel"]
HOSTS = (1, 4, 6)  # of the motor data
PATTERNS = ("SZ", "LPD", "GPD", "LRDA", "GRDA")


def through(method, raw):
    return seen(METHODS[method](raw, USUAL).get_data("eeg"), raw)


def planted():
    """Give the % that is kept of a signal added to real EEG with its own artefacts."""
    for subject in HOSTS:
        raw, rng = recordings.motor(subject), np.random.default_rng(subject)
        signals = {name: brain_signal(raw, name, rng) for name in BRAIN}
        for method in chosen(NAMES):
            without = through(method, raw)
            for name, added in signals.items():
                passed = through(method, with_added(raw, added)) - without
                kept = 100 * gain(passed, seen(added, raw))
                yield {"method": method, "signal": name, "kept": kept}


def patients():
    """Give the % that is kept of real EEG, which holds some artefacts as well."""
    names = [f"{pattern}_sample{k}" for pattern in PATTERNS for k in (1, 2)]
    raws = {name: recordings.clinical(name) for name in names}
    for name, raw in (raws | {"sleep": recordings.sleep()}).items():
        before = seen(raw.get_data("eeg"), raw)
        for method in chosen(NAMES):
            kept = 100 * gain(through(method, raw), before)
            yield {"method": method, "pattern": name.partition("_")[0], "kept": kept}


if __name__ == "__main__":
    cases = {planted: ["method", "signal"], patients: ["method", "pattern"]}
    main(cases, ["mean", "min", "max"])
