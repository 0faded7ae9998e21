"""What a cleaning means for the trials of each condition."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from ..._checks import check_positive
from ..._recordings.recording import Recording
from ..._recordings.survey import typical_span
from ..channels.names import electrodes
from ..data.conditions import named_conditions
from .residuals import display_unit, lie_within

#: The usual limits on a trial's peak-to-peak amplitude, in V, T and T/m.
REJECT = {"eeg": 200e-6, "mag": 4e-12, "grad": 4e-10}
#: In place of a condition, for a recording without events.
NO_EVENTS = "(no events)"
COLUMNS = (
    *("condition", "n_trials", "usable_before", "usable_after"),
    *("sme_before", "sme_after", "removed", "ch_type", "unit"),
)
# Seconds from an event of a Raw: its trial, which up to zero is the baseline.
_TRIAL = (-0.2, 0.8)
_MOST_WINDOWS = 300
# The odds that one test finds a difference between conditions where there is none.
_ALPHA = 0.001
# A difference matters from this ratio of amounts, this difference of the shares of
# usable trials, and so many µV in the derivations that see the eyes.
_RATIO, _POINTS, _GAZE = 1.5, 0.2, 10.0
_EYES = {"sideways": ({"F7"}, {"F8"}), "up or down": ({"Fp1", "Fp2"}, {"Fz"})}
# Too few trials are usable under this share, and too few to compare under this count.
_FEW, _FEWEST = 0.5, 5


@dataclass(frozen=True, eq=False)
class _Trials:
    """The measures of one condition; the first axis of each is before and after.

    Attributes
    ----------
    count : int
        The number of its events, also of those under a bad mark.
    usable : ndarray of bool, shape (2, n)
        For the ``n`` trials outside the bad marks, whether they keep to the limits.
    scores : ndarray, shape (2, n, n_channels)
        Their mean amplitudes.
    sizes : ndarray, shape (2, n)
        The RMS of what was removed, and of what is left, in the main channel type.
    """

    count: int
    usable: np.ndarray
    scores: np.ndarray
    sizes: np.ndarray


def measure_trials(
    old: Recording,
    new: Recording,
    reject: Mapping[str, float] | None,
    window: tuple[float, float],
) -> tuple[pd.DataFrame, list[str]]:
    """Return a row for each condition, and sentences on what needs a look."""
    types = np.array(old.inst.get_channel_types(old.picks))
    ch_type = "eeg" if "eeg" in types else max(types.tolist(), key=types.tolist().count)
    (unit, factor), main = display_unit(ch_type), types == ch_type
    limits = np.array([_check_reject(reject).get(kind, np.inf) for kind in types])
    starts, times = _lay_trials(old)
    weights = _score_weights(times, window, baseline=old.kind == "raw")
    conditions = {
        name: _measure(old, new, own, weights, limits, main)
        for name, own in starts.items()
    }
    rows = []
    for name, trials in conditions.items():
        errors = [
            np.median(stats.sem(scores[usable][:, main]))
            if usable.sum() > 1 and name != NO_EVENTS and weights.any()
            else np.nan
            for scores, usable in zip(trials.scores, trials.usable, strict=True)
        ]
        sizes = factor * np.array([*errors, _rms(trials.sizes[0])])
        counts = trials.count, *trials.usable.sum(axis=1)
        rows.append((name, *counts, *sizes, ch_type, unit))
    table = pd.DataFrame(rows, columns=COLUMNS)
    # Marks that come a few times, as at the start of a block, are no reason to warn.
    common = {k: v for k, v in conditions.items() if v.count >= _FEWEST}
    warnings = list(_too_few(common or conditions))
    compared = {k: v for k, v in conditions.items() if v.usable.shape[1] >= _FEWEST}
    if len(compared) > 1:
        warnings += _unequal_amounts(compared, unit, factor)
        warnings += _unequal_averages(compared, old.ch_names, main, ch_type)
    return table, warnings


def _check_reject(reject: Mapping[str, float] | None) -> Mapping[str, float]:
    if reject is None:
        return REJECT
    if not isinstance(reject, Mapping):
        raise TypeError(f"reject must be a dict such as {REJECT}, got {reject!r}.")
    return {k: check_positive(f"reject[{k!r}]", v) for k, v in reject.items()}


def _lay_trials(old: Recording) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Return the first sample of each condition's trials, and the times of one."""
    inst = old.inst
    if old.kind == "epochs":
        starts = {
            name: np.flatnonzero(inst.events[:, 2] == number) * len(inst.times)
            for name, number in sorted(inst.event_id.items())
        }
        return {k: own for k, own in starts.items() if len(own)}, inst.times
    first, last = (round(time * old.sfreq) for time in _TRIAL)
    lags = np.arange(first, last + 1)[: typical_span(old)]
    starts = {
        name: np.rint(times * old.sfreq).astype(int) + first
        for name, times in named_conditions(inst, least=1).items()
    }
    if all(len(own) < _FEWEST for own in starts.values()):
        every = np.arange(0, old.n_times - len(lags) + 1, len(lags))
        starts[NO_EVENTS] = every[:: -(-len(every) // _MOST_WINDOWS)]
    inside = np.array([[0, old.n_times]])
    starts = {k: own[lie_within(own, len(lags), inside)] for k, own in starts.items()}
    return {k: own for k, own in starts.items() if len(own)}, lags / old.sfreq


def _score_weights(
    times: np.ndarray, window: tuple[float, float], baseline: bool
) -> np.ndarray:
    """Return what turns a trial into its mean amplitude; zeros if it is too short."""
    inside = (times >= window[0] - 1e-9) & (times < window[1] - 1e-9)
    if not inside.any():
        return np.zeros(len(times))
    return inside / inside.sum() - baseline * (times <= 0) / max((times <= 0).sum(), 1)


def _measure(
    old: Recording,
    new: Recording,
    starts: np.ndarray,
    weights: np.ndarray,
    limits: np.ndarray,
    main: np.ndarray,
) -> _Trials:
    length = len(weights)
    good = starts[lie_within(starts, length, old.spans)]
    usable, sizes = np.empty((2, len(good)), bool), np.empty((2, len(good)))
    scores = np.empty((2, len(good), len(limits)))
    for k, start in enumerate(good):
        pair = np.array([data.peek(start, start + length) for data in (old, new)])
        usable[:, k] = (np.ptp(pair, axis=-1) <= limits).all(axis=1)
        scores[:, k] = pair @ weights
        pair[0] -= pair[1]
        sizes[:, k] = np.sqrt(pair.var(axis=-1) @ main / main.sum())
    usable[1] &= lie_within(good, length, new.spans)
    return _Trials(len(starts), usable, scores, sizes)


def _too_few(conditions: Mapping[str, _Trials]) -> Iterator[str]:
    few = [
        f"{trials.usable[1].sum()} of {trials.count} "
        + ("sampled seconds" if name == NO_EVENTS else f"trials of {name}")
        for name, trials in conditions.items()
        if trials.usable[1].sum() < _FEW * trials.count
    ]
    if few:
        listed = ", ".join(few[:4]) + " and so on" * (len(few) > 4)
        yield (
            f"Only {listed} are usable after cleaning. The rest exceed the "
            "peak-to-peak limit, or are marked as bad."
        )


def _unequal_amounts(
    conditions: Mapping[str, _Trials], unit: str, factor: float
) -> Iterator[str]:
    """Yield how conditions differ in the amount removed, and in usable trials."""
    names, every = list(conditions), list(conditions.values())
    amounts = factor * np.array([_rms(trials.sizes[0]) for trials in every])
    left = factor * _rms(np.hstack([trials.sizes[1] for trials in every]))
    low, high = amounts.argmin(), amounts.argmax()
    matters = amounts[high] > max(_RATIO * amounts[low], 0.1 * left)
    if matters and _odds([trials.sizes[0] for trials in every]) < _ALPHA:
        yield (
            f"More was removed from {names[high]} than from {names[low]}: "
            f"{amounts[high]:.3g} against {amounts[low]:.3g} {unit} RMS. What is left "
            "of those artefacts could pass for an effect."
        )
    counts = np.array([(t.usable[1].sum(), t.count - t.usable[1].sum()) for t in every])
    shares = counts[:, 0] / counts.sum(axis=1)
    low, high = shares.argmin(), shares.argmax()
    if shares[high] - shares[low] > _POINTS:
        n_pairs = len(every) * (len(every) - 1) / 2
        if n_pairs * stats.fisher_exact(counts[[low, high]]).pvalue < _ALPHA:
            yield (
                f"Fewer trials of {names[low]} are usable than of {names[high]}: "
                f"{100 * shares[low]:.0f} against {100 * shares[high]:.0f} %."
            )


def _unequal_averages(
    conditions: Mapping[str, _Trials],
    ch_names: list[str],
    main: np.ndarray,
    ch_type: str,
) -> Iterator[str]:
    """Yield how conditions differ in the amplitude that went, or that eyes left."""
    names, (unit, factor) = list(conditions), display_unit(ch_type)
    before, after = (
        [factor * t.scores[k] for t in conditions.values()] for k in (0, 1)
    )
    removed = [(old - new)[:, main] for old, new in zip(before, after, strict=True)]
    means = np.array([part.mean(axis=0) for part in removed])
    k = np.ptp(means, axis=0).argmax()
    # A difference under the standard error of the result changes nothing.
    error = max(part[:, main][:, k].std() / np.sqrt(len(part)) for part in after)
    odds = main.sum() * _odds([part[:, k] for part in removed])
    if np.ptp(means[:, k]) > error and odds < _ALPHA:
        yield (
            f"Cleaning changed the difference between {names[means[:, k].argmax()]} "
            f"and {names[means[:, k].argmin()]} by {np.ptp(means[:, k]):.3g} {unit} at "
            f"{np.compress(main, ch_names)[k]}: the artefacts follow the conditions."
        )
    named = electrodes(np.compress(main & (ch_type == "eeg"), ch_names).tolist())
    places = np.array(["-".join(named.get(name, ())) for name in ch_names])
    for way, sides in _EYES.items():
        near, far = (np.isin(places, list(side)) for side in sides)
        if not (near.any() and far.any()):
            continue
        gaze = [x[:, near].mean(axis=1) - x[:, far].mean(axis=1) for x in after]
        means = np.array([part.mean() for part in gaze])
        if np.ptp(means) > _GAZE and _odds(gaze) < _ALPHA:
            between = " and ".join("/".join(sorted(side)) for side in sides)
            yield (
                f"After cleaning, {names[means.argmax()]} and {names[means.argmin()]} "
                f"differ by {np.ptp(means):.0f} µV between {between}. The eyes may "
                f'move {way} with the conditions; the kind "gaze" takes only what it '
                "can tell from the brain."
            )


def _odds(groups: list[np.ndarray]) -> float:
    """Return the p-value of Kruskal and Wallis; 1 if all values are equal."""
    return float(stats.kruskal(*groups).pvalue) if np.ptp(np.hstack(groups)) else 1.0


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2))) if len(values) else np.nan
