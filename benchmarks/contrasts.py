"""How often the test of ``contrast_components`` rejects, at the 5 % level.

A study has the log power of ten components in 60 trials. Under drift, half of its
variance is an autoregression over trials with a coefficient of 0.9. The last column
gives one component a d′ of 1, without drift.

Usage: python benchmarks/contrasts.py
"""

import numpy as np
from scipy import signal

from mne_cica.stats._two_samples import max_t_test

N_STUDIES, N_TRIALS = 1000, 60
DESIGNS = {
    "random order": lambda rng: rng.permutation(N_TRIALS) < N_TRIALS // 2,
    "blocks of ten": lambda rng: np.arange(N_TRIALS) // 10 % 2 == 0,
    "two halves": lambda rng: np.arange(N_TRIALS) < N_TRIALS // 2,
}


def rejects(design, drift, effect, rng):
    first, (white, slow) = design(rng), rng.standard_normal((2, 100 + N_TRIALS, 10))
    slow = signal.lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], slow, axis=0)
    values = (np.sqrt(1 - drift) * white + np.sqrt(drift) * slow)[-N_TRIALS:]
    values[first, 0] += effect
    return max_t_test(values, first, 59, rng).min() <= 0.05


if __name__ == "__main__":
    print("Design: steady, drifting, d′ of 1")
    for name, design in DESIGNS.items():
        rng = np.random.default_rng(0)
        rates = [
            np.mean([rejects(design, *case, rng) for _ in range(N_STUDIES)])
            for case in ((0, 0), (0.5, 0), (0, 1))
        ]
        print(f"{name}: " + ", ".join(f"{rate:.1%}" for rate in rates))
