"""Ranking components by how their power differs between two conditions."""

from collections.abc import Sequence
from contextlib import suppress

import mne
import numpy as np
import pandas as pd
from mne.preprocessing import ICA
from scipy import fft, signal

from .._checks import check_int, check_positive, check_rng
from .._parallel import single_blas_thread
from .._selection import check_indices, check_range
from .._types import Indices, Seed, Verbose
from ..stats._two_samples import d_prime, held_out_effects, max_t_test

# With fewer, a held-out fold cannot leave two trials to estimate a variance from.
_MIN_TRIALS = 3
# The spectrum is sampled at least this often within the band.
_MIN_BINS = 8


@mne.verbose
def contrast_components(
    ica: ICA,
    epochs: mne.BaseEpochs,
    conditions: Sequence[str | Sequence[str]],
    *,
    fmin: float,
    fmax: float,
    tmin: float | None = None,
    tmax: float | None = None,
    picks: Indices = None,
    n_permutations: int = 2000,
    rng: Seed = None,
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Rank components by how their band power differs between two conditions.

    The largest of many effects is too large, because it was chosen for being so. The
    column ``p`` allows for that choice, and ``held_out`` is the size to report.

    Parameters
    ----------
    ica : instance of SpectralICA | ComplexICA | TDSEP | mne.preprocessing.ICA
        The fitted model. It may have been fitted on these trials, as a fit does not
        see their conditions.
    epochs : instance of Epochs
        The trials of one person.
    conditions : pair of str
        Each selects trials as ``epochs[condition]`` does, so it may also be a list of
        event names, or a query of the metadata.
    fmin, fmax : float
        The band, in Hz.
    tmin, tmax : float | None
        The part of each trial, in seconds. None is its start, or its end.
    picks : int | array-like of int | None
        The components; None takes all that are not in ``ica.exclude``.
    n_permutations : int
        How often the test shuffles the conditions.
    rng : int | instance of numpy.random.Generator | None
        The seed of the shuffles and of the folds.
    verbose : bool | str | int | None
        The logging level; see :func:`mne.verbose`.

    Returns
    -------
    table : instance of pandas.DataFrame
        Indexed by component, with the largest effect of either sign first.

        ``effect``
            The d′ of log power, the first condition minus the second: the difference
            of the means over the root of the mean variance.
        ``p``
            Two-sided, and corrected over the components in the table.
        ``held_out``
            The effect to expect in new trials. Components are ranked without a fifth
            of the trials, and the one that takes this row's rank is scored on that
            fifth. By chance it is as often against the sign of ``effect`` as with it.
        ``change_db``
            The difference of mean log power, in dB.

    See Also
    --------
    mne_cica.sources.find_components, mne_cica.group.seed_clusters

    Notes
    -----
    The test compares each statistic with the largest over all components under
    shuffled conditions (Nichols and Holmes, 2002). Power drifts during a recording,
    so the statistic allows for a correlation between neighbouring trials. Still, no
    test can tell a condition from a drift if each condition is one block of time.

    References
    ----------
    Nichols and Holmes (2002). Nonparametric permutation tests for functional
    neuroimaging: a primer with examples. Human Brain Mapping 15, 1–25.

    Examples
    --------
    One source is halved in every other trial, and one component shows that.

    >>> import mne
    >>> import numpy as np
    >>> from mne_cica import SpectralICA, metrics, simulation
    >>> truth = simulation.simulate_recording([], n_channels=5, duration=120, rng=0)
    >>> raw, moving = truth.raw, np.mod(truth.raw.times, 4) < 2
    >>> raw[:] = raw.get_data() - 0.5 * moving * truth.get_contribution(0)
    >>> trials = mne.Annotations(range(0, 120, 2), 2, ["move", "rest"] * 30)
    >>> epochs = mne.Epochs(raw.set_annotations(trials), tmin=-0.1, tmax=1.8)
    >>> ica = SpectralICA(rng=0).fit(raw)
    >>> table = metrics.contrast_components(
    ...     ica, epochs, ("move", "rest"), fmin=8, fmax=30, tmin=0, rng=0
    ... )
    >>> table.effect[table.p < 0.01].lt(0).tolist()
    [True]
    """
    if not isinstance(ica, ICA):
        raise TypeError(f"ica must be a fitted ICA model, got {type(ica).__name__}.")
    if ica.current_fit == "unfitted":
        raise RuntimeError("No fit available. Please fit the ICA first.")
    if not isinstance(epochs, mne.BaseEpochs):
        raise TypeError(
            f"epochs must be an instance of Epochs, got {type(epochs).__name__}. Cut "
            "the data around events with mne.Epochs."
        )
    band = _check_band(ica, fmin, fmax, epochs.info["sfreq"])
    window = _check_window(epochs, tmin, tmax, band)
    components = _check_picks(ica, picks)
    n_permutations = check_int("n_permutations", n_permutations)
    generator = check_rng(rng)
    if not epochs.preload:
        epochs = epochs.copy().load_data()
    trials, first = _select_trials(epochs, conditions)
    sources = ica.get_sources(epochs).get_data(components)[trials, :, window]
    power = _log_power(sources, epochs.info["sfreq"], band)
    if not (finite := np.isfinite(power).all(axis=1)).all():
        raise ValueError(
            f"The epochs {trials[~finite].tolist()} are flat or not finite. Drop them "
            "with epochs.drop."
        )
    effects = d_prime(power, first)
    order = np.argsort(-np.abs(effects), kind="stable")
    with single_blas_thread():
        pvalues = max_t_test(power, first, n_permutations, generator)
        held_out = held_out_effects(power, first, generator)
    columns = {
        "effect": effects[order],
        "p": pvalues[order],
        "held_out": held_out * np.sign(effects[order]),
        "change_db": (power[first].mean(axis=0) - power[~first].mean(axis=0))[order],
    }
    return pd.DataFrame(columns, pd.Index(components, name="component")[order])


def _check_band(
    ica: ICA, fmin: float, fmax: float, sfreq: float
) -> tuple[float, float]:
    check_positive("fmin", fmin, allow_zero=True)
    low, high = check_range(fmin, check_positive("fmax", fmax))
    if high > sfreq / 2:
        raise ValueError(
            f"fmax ({high:g}) must not exceed the Nyquist frequency, {sfreq / 2:g} Hz."
        )
    ranges = np.reshape(getattr(ica, "freq_ranges_", (0, np.inf)), (-1, 2))
    if not ((ranges[:, 0] < high) & (ranges[:, 1] > low)).any():
        raise ValueError(
            f"The model has no signal at {low:g} to {high:g} Hz. Choose a band within "
            f"its fitted ranges, {ranges.tolist()}, or fit again."
        )
    return low, high


def _check_window(
    epochs: mne.BaseEpochs,
    tmin: float | None,
    tmax: float | None,
    band: tuple[float, float],
) -> slice:
    """Return the samples from ``tmin`` to ``tmax``."""
    sfreq, count = epochs.info["sfreq"], len(epochs.times)
    start = 0 if tmin is None else round((tmin - epochs.tmin) * sfreq)
    stop = count if tmax is None else round((tmax - epochs.tmin) * sfreq) + 1
    # One sample beyond the end is how the length of an epoch is usually spoken of.
    if not 0 <= start < stop <= count + 1:
        raise ValueError(
            f"tmin={tmin} and tmax={tmax} must be in order and lie within the epochs, "
            f"{epochs.tmin:g} to {epochs.tmax:g} s."
        )
    if (stop - start) / sfreq < (cycle := 2 / sum(band)):
        raise ValueError(
            f"From tmin to tmax is less than one cycle of the band, {cycle:.3g} s. "
            "Take a longer part of the trials."
        )
    return slice(start, stop)


def _check_picks(ica: ICA, picks: Indices) -> list[int]:
    chosen = set(range(ica.n_components_)) - set(ica.exclude)
    if picks is not None:
        chosen = set(check_indices("picks", picks, ica.n_components_))
    if not chosen:
        raise ValueError("No component is left to test. Name some in picks.")
    return sorted(chosen)


def _select_trials(
    epochs: mne.BaseEpochs, conditions: Sequence[str | Sequence[str]]
) -> tuple[np.ndarray, np.ndarray]:
    """Return both conditions' trials in order of time, and which are the first's."""
    if isinstance(conditions, str) or len(conditions := list(conditions)) != 2:
        raise ValueError(
            f"conditions must be a pair such as ('left', 'right'), got {conditions!r}."
        )
    # MNE copies what it selects, so it selects from the trials' numbers alone.
    numbers = mne.EpochsArray(
        np.arange(len(epochs), dtype=float).reshape(-1, 1, 1),
        mne.create_info(1, epochs.info["sfreq"]),
        epochs.events,
        event_id=epochs.event_id,
        metadata=epochs.metadata,
        on_missing="ignore",
        verbose="error",
    )
    masks = np.zeros((2, len(epochs)), bool)
    for mask, condition in zip(masks, conditions, strict=True):
        with suppress(KeyError), mne.use_log_level("error"):
            mask[numbers[condition].get_data().ravel().astype(int)] = True
        if mask.sum() < _MIN_TRIALS:
            raise ValueError(
                f"The condition {condition!r} has {mask.sum()} trials, and needs "
                f"{_MIN_TRIALS} or more. The events are {list(epochs.event_id)}."
            )
    if shared := masks.all(axis=0).sum():
        raise ValueError(
            f"{shared} trials belong to both conditions. Choose conditions that "
            "exclude each other."
        )
    trials = np.flatnonzero(masks.any(axis=0))
    trials = trials[np.argsort(epochs.events[trials, 0], kind="stable")]
    return trials, masks[0, trials]


def _log_power(
    sources: np.ndarray, sfreq: float, band: tuple[float, float]
) -> np.ndarray:
    """Return the power in dB, (n_trials, n_components), from a tapered periodogram."""
    size = max(sources.shape[-1], int(_MIN_BINS * sfreq / (band[1] - band[0])))
    size = fft.next_fast_len(size, real=True)
    freqs = fft.rfftfreq(size, 1 / sfreq)
    inside = (freqs >= band[0]) & (freqs <= band[1])
    power = [
        signal.periodogram(trial, sfreq, ("tukey", 0.25), size)[1][:, inside].mean(-1)
        for trial in sources
    ]
    with np.errstate(divide="ignore"):
        return 10 * np.log10(power)
