"""Decoding of movements from the PhysioNet motor recordings, subjects 1 to 6.

Trials are 0.5-3.5 s after the cue, on the 26 channels of Valenza et al. One run is left
out at a time, and everything is fitted on the others unless a row says otherwise.

Usage: python benchmarks/decoding.py [SECTION ...]
"""

import sys
import time
from functools import cache

import mne
import numpy as np
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import confusion_matrix
from sklearn.model_selection import LeaveOneGroupOut, LeaveOneOut, cross_val_predict
from sklearn.pipeline import make_pipeline

from mne_cica import datasets
from mne_cica.decoding import VALENZA_CHANNELS, make_decoder, make_valenza_pipeline

SFREQ = 160.0
SUBJECTS = range(1, 7)
FISTS, IMAGINED = (3, 4, 7, 8, 11, 12), (4, 6, 8, 10, 12, 14)
RHYTHMS, WIDE, UNFILTERED = (8, 30), (1, 40), None
CSP = make_pipeline(mne.decoding.CSP(6), LinearDiscriminantAnalysis())
TANGENT = make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression())


@cache
def load(subject, band, runs=FISTS):
    """Return trials, labels (left, right, both fists, feet) and folds."""
    parts = []
    for index, run in enumerate(runs):
        raw = datasets.load_motor_imagery(subject, run).pick(list(VALENZA_CHANNELS))
        if band is not None:
            raw.filter(*band)
        first = 0 if run in FISTS else 2
        events, _ = mne.events_from_annotations(raw, {"T1": first, "T2": first + 1})
        epochs = mne.Epochs(raw, events, None, 0.5, 3.5, baseline=None, preload=True)
        # With four classes a fold is two runs, so that it holds every class.
        fold = index if runs == FISTS else index // 2
        parts.append((epochs.get_data(), epochs.events[:, 2], [fold] * len(epochs)))
    return tuple(map(np.concatenate, zip(*parts, strict=True)))


def paper(ica):
    """Return the paper's chain, silent when no component passes."""
    pipeline = make_valenza_pipeline(SFREQ, ica=ica, ch_names=VALENZA_CHANNELS)
    return pipeline.set_params(selector__on_empty="ignore")


def predict(model, X, y, folds):
    return cross_val_predict(model, X, y, groups=folds, cv=LeaveOneGroupOut())


def score(model, X, y, folds):
    return np.mean(predict(model, X, y, folds) == y)


def show(name, scores, note=""):
    each = " ".join(f"{value:.2f}" for value in scores)
    print(f"{name:46} {np.mean(scores):.3f}  [{each}] {note}", flush=True)


def accuracy():
    """Left against right fist."""
    baseline = None
    for name, model, band in [
        ("Tangent space", TANGENT, RHYTHMS),
        ("Tangent space", TANGENT, WIDE),
        ("Tangent space", TANGENT, UNFILTERED),
        ("CSP", CSP, RHYTHMS),
        ("make_decoder", make_decoder(SFREQ), RHYTHMS),
        ("make_decoder", make_decoder(SFREQ), WIDE),
        ("make_decoder", make_decoder(SFREQ), UNFILTERED),
        ("make_decoder(slow=False)", make_decoder(SFREQ, slow=False), UNFILTERED),
        ("Paper, complex ICA", paper("complex"), UNFILTERED),
        ("Paper, FastICA", paper("fastica"), UNFILTERED),
    ]:
        scores = np.array([score(model, *load(s, band)) for s in SUBJECTS])
        baseline = scores if baseline is None else baseline
        gain = scores - baseline
        error = gain.std(ddof=1) / np.sqrt(len(gain))
        X, y, _ = load(1, band)
        start = time.process_time()
        clone(model).fit(X[:75], y[:75])
        seconds = time.process_time() - start
        note = f"gain {gain.mean():+.3f} ± {error:.3f}, fit {seconds:.2f} s"
        show(f"{name}, {band or 'unfiltered'}", scores, note)


def four():
    """Four imagined movements, in the two subjects who have them."""
    for name, model, band in [
        ("Tangent space", TANGENT, RHYTHMS),
        ("make_decoder", make_decoder(SFREQ), RHYTHMS),
        ("make_decoder", make_decoder(SFREQ), UNFILTERED),
        ("Paper, complex ICA", paper("complex"), UNFILTERED),
        ("Paper, FastICA", paper("fastica"), UNFILTERED),
    ]:
        sets = [load(subject, band, IMAGINED) for subject in (1, 4)]
        truth, guess = [y for _, y, _ in sets], [predict(model, *s) for s in sets]
        scores = [np.mean(a == b) for a, b in zip(truth, guess, strict=True)]
        show(f"{name}, {band or 'unfiltered'}", scores)
        matrix = confusion_matrix(np.hstack(truth), np.hstack(guess), normalize="true")
        print(np.round(100 * matrix).astype(int))


def shuffled():
    """Labels permuted within each run, once per subject."""
    for name, model in [
        ("make_decoder", make_decoder(SFREQ)),
        ("Paper, complex ICA", paper("complex")),
        ("Paper, FastICA", paper("fastica")),
    ]:
        rng, scores = np.random.default_rng(0), []
        for subject in SUBJECTS:
            X, y, folds = load(subject, UNFILTERED)
            y = np.hstack([rng.permutation(y[folds == k]) for k in np.unique(folds)])
            scores.append(score(model, X, y, folds))
        show(name, scores)


def protocol():
    """Decompose and select on all trials, as the paper does."""
    for ica in ("complex", "fastica"):
        for runs, subjects in ((FISTS, SUBJECTS), (IMAGINED, (1, 4))):
            rows, passed = [], []
            for subject in subjects:
                X, y, folds = load(subject, UNFILTERED, runs)
                selector, classifier = paper(ica)[0], paper(ica)[1:]
                features = selector.fit_transform(X, y)
                passed.append(selector.n_passed_)
                by_trial = [
                    np.mean(cross_val_predict(classifier, f, y, cv=LeaveOneOut()) == y)
                    for f in (features, *at_each_threshold(selector, X, y))
                ]
                by_run = score(classifier, features, y, folds)
                rows.append((by_run, by_trial[0], max(by_trial)))
            print(f"{ica}, {len(set(y))} classes; passed the threshold: {passed}")
            names = "run left out", "trial left out", "and the best threshold"
            for name, scores in zip(names, np.transpose(rows), strict=True):
                show(f"  {name}", scores)


def at_each_threshold(selector, X, y):
    for threshold in (0.2, 0.35, 0.5, 0.65, 0.8):
        if threshold != selector.threshold:
            yield clone(selector).set_params(threshold=threshold).fit_transform(X, y)


def settings():
    """Change one setting of make_decoder at a time, on 8-30 Hz input."""
    for key, value in [
        ("compress", False),
        ("rng", 1),
        ("shrinkage", 0.1),
        ("alpha", 1.0),
    ]:
        step = "classifier" if key == "alpha" else "features__rhythms"
        model = make_decoder(SFREQ).set_params(**{f"{step}__{key}": value})
        show(f"{key}={value}", [score(model, *load(s, RHYTHMS)) for s in SUBJECTS])


def chain():
    """Change the steps of the paper's chain with complex ICA, one after the other."""
    model = paper("complex")
    for key, value in [("threshold", -1.0), ("features__output", "log_power")]:
        model.set_params(**{f"selector__{key}": value})
        show(f"{key}={value}", [score(model, *load(s, UNFILTERED)) for s in SUBJECTS])


def size():
    """Time one fit on 75 trials of all 64 channels."""
    raw = datasets.load_motor_imagery(1, FISTS)
    events, _ = mne.events_from_annotations(raw, {"T1": 0, "T2": 1})
    epochs = mne.Epochs(raw, events[:75], None, 0.5, 3.5, baseline=None, preload=True)
    start = time.process_time()
    make_decoder().fit(epochs, epochs.events[:, 2])
    print(f"{time.process_time() - start:.1f} s")


if __name__ == "__main__":
    mne.set_log_level("WARNING")
    functions = accuracy, four, shuffled, protocol, settings, chain, size
    sections = {function.__name__: function for function in functions}
    for section in sys.argv[1:] or sections:
        print(f"== {section}")
        sections[section]()
