"""Whether the checks of components tell the truth, and what they say of real EEG.

Usage: python benchmarks/trust.py [SECTION ...]
"""

import itertools
import sys

import mne
import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from mne_cica import ComplexICA, SpectralICA, datasets, metrics


def recordings(subjects):
    yield "attention", datasets.load_attention().filter(1, None).pick("eeg")
    for subject in subjects:
        raw = datasets.load_motor_imagery(subject, [3, 4]).filter(1, None)
        yield f"motor {subject}", raw


def gain():
    """Held-out gains up to 40 Hz, in nats per frame."""
    for title, raw in recordings(range(1, 7)):
        model = ComplexICA(30, fmax=40, rng=0)
        comparison = metrics.compare_models(model, raw, 3, rng=0)
        ours = comparison.table.xs("complex ICA", level="model")
        print(f"{title}, bands {ours.index.to_numpy().round(1)}")
        print("  net gain by band", ours.net_gain.to_numpy().round(2))
        print(
            f"  mean gain {ours.gain.mean():.1f}, net {ours.net_gain.mean():.2f}; "
            f"favoured {comparison.favoured.value_counts().to_dict()}",
            flush=True,
        )


def agreement(first, second, raw):
    """Return the squared coherence of each source with its match in another model."""
    sources = [ica.get_sources_tfr(raw).data.swapaxes(0, 1) for ica in (first, second)]
    rows = []
    for ours, theirs in zip(*sources, strict=True):
        squares = likeness(ours.T, theirs.T) ** 2
        rows.append(squares[linear_sum_assignment(squares, maximize=True)])
    return np.array(rows)


def stability():
    """Compare scores with another run; these pairs had no part in the calibration."""
    scores, again = [], []
    for subject, runs in itertools.product(range(1, 7), [(4, 8), (11, 7)]):
        raws = [datasets.load_motor_imagery(subject, [k]).filter(1, None) for k in runs]
        cls = SpectralICA if runs[0] == 4 else ComplexICA
        options = {"fmax": 30, "window_length": 0.25, "rng": subject}
        first, second = (cls(30, **options).fit(raw) for raw in raws)
        scores.append(metrics.stability(first, raws[0], 2, rng=0).scores)
        again.append(agreement(first, second, raws[1]))
    table = pd.DataFrame({"score": np.ravel(scores), "again": np.ravel(again)})
    table = table.assign(above_08=table.again > 0.8, below_05=table.again < 0.5)
    groups = table.groupby(pd.cut(table.score, [0, 0.3, 0.5, 0.8, 1]), observed=True)
    summary = {"score": ["size", "median"], "again": "median"}
    print(groups.agg(summary | {"above_08": "mean", "below_05": "mean"}).round(2))


def likeness(first, second):
    first, second = (x / np.linalg.norm(x, axis=0) for x in (first, second))
    return np.abs(first.conj().T @ second)


if __name__ == "__main__":
    mne.set_log_level("ERROR")
    sections = {f.__name__: f for f in (gain, stability)}
    for section in sys.argv[1:] or sections:
        print(f"== {section}")
        sections[section]()
