"""Whether a map is more than noise away from a real one."""

import numpy as np
from scipy import stats

from ...solvers._conventions import most_real_rotation

# A map was fitted to the data on which its lag is tested, which inflates a squared t
# like a chi-square. This many degrees of freedom per input hold the level on simulated
# heads of 19 to 64 channels, down to 40 s of data.
_CHOICE = 0.25


def align(versions: np.ndarray) -> np.ndarray:
    """Make the first of some unit rows as real as can be, and turn the others to it."""
    own = versions[0] * most_real_rotation(versions[:1].T)[0, 0]
    return versions * np.exp(-1j * np.angle(versions @ own.conj()))[:, np.newaxis]


def scatter_pvalue(versions: np.ndarray) -> float:
    """Return the chance that errors give the first aligned row its imaginary part.

    The other rows show the errors. Their squared norm is taken as a scaled chi-square
    (Satterthwaite), which gives small p-values from few resamples.
    """
    imaginary, errors = versions[0].imag, (versions[1:] - versions[0]).imag
    gram = errors @ errors.T
    if not (mean := np.trace(gram) / len(errors)) > 0:
        return 1.0
    freedom = np.trace(gram) ** 2 / (gram**2).sum()
    return float(
        stats.f.sf(imaginary @ imaginary / mean, freedom, freedom * len(errors))
    )


def lag_pvalues(blocks: list[np.ndarray], maps: np.ndarray) -> np.ndarray:
    """Test that the real and the imaginary part of each map are active with a lag.

    Standing sources that wax and wane together cannot be separated, so ICA blends them
    into complex maps that resampling keeps finding. But no instantaneous mixture has a
    preferred lag between two real filters. A wave has one, of a quarter cycle: always
    of one sign, or of either if it goes back and forth.

    Parameters
    ----------
    blocks : list of ndarray, shape (n_inputs, n_frames)
        Independent stretches of one band.
    maps : ndarray, shape (n_inputs, n_components)
        The maps, in the same coordinates.
    """
    frames = np.concatenate(blocks, axis=1).astype(complex)
    variances, axes = np.linalg.eigh((frames @ frames.conj().T).real)
    whitener = (axes / np.sqrt(variances.clip(1e-12 * variances[-1]))).T
    white = whitener @ maps
    planes = np.linalg.qr(np.stack([white.real.T, white.imag.T], axis=-1))[0]
    first, second = planes.transpose(2, 0, 1) @ whitener @ frames
    # The sine of the lag in each frame, less if one part is the stronger. Without a
    # lag, its square has a mean of at most a third.
    power = np.maximum(np.abs(first) ** 2 + np.abs(second) ** 2, 1e-300)
    spin = 2 * (first * second.conj()).imag / power
    starts = np.cumsum([0, *(block.shape[1] for block in blocks[:-1])])
    steady, either = (_t_values(x, starts) for x in (spin, spin**2 - 1 / 3))
    freedom = max(_CHOICE * len(maps), 1)
    pvalues = stats.chi2.sf(
        [steady**2, either.clip(0) ** 2], [[freedom], [2 * freedom]]
    )
    return (2 * pvalues.min(axis=0)).clip(max=1)


def holm(pvalues: np.ndarray) -> np.ndarray:
    """Correct p-values for their number, by Holm's step-down method."""
    order = np.argsort(pvalues)
    corrected = np.maximum.accumulate(pvalues[order] * np.arange(len(order), 0, -1))
    return corrected.clip(max=1)[np.argsort(order)]


def _t_values(values: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Return the mean of each row over its standard error between blocks."""
    residuals = np.add.reduceat(values - values.mean(axis=1)[:, None], starts, axis=1)
    errors = np.sqrt(len(starts) * residuals.var(axis=1, ddof=1))
    return values.sum(axis=1) / np.maximum(errors, 1e-100)
