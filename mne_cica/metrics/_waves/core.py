"""Whether the components of a band are travelling waves, and how they travel."""

import copy
from dataclasses import replace

import mne
import numpy as np

from ..._checks import check_int, check_probability, check_rng
from ..._mne import shows_progress
from ..._parallel import run_tasks, single_blas_thread
from ..._spectral.fit.resampling import Resampler
from ..._spectral.frequency import FrequencyICA
from ..._types import Fittable, Seed
from ...solvers._conventions import conventional_rotation
from .._bootstrap import refit_maps, resampled_maps
from .layout import Layout, check_positions, pick_sensors, positions_of
from .result import Waves
from .significance import lag_pvalues
from .table import wave_table

_REFIT_ITERATIONS = 300


def travelling_waves(
    ica: FrequencyICA,
    inst: Fittable,
    freq: float,
    *,
    n_resamples: int = 40,
    alpha: float = 0.05,
    ch_type: str | None = None,
    rng: Seed = None,
    n_jobs: int | None = None,
) -> Waves:
    """Test the components of one band for travelling waves, whatever the reference.

    The band is fitted again from the model's solution without shrinkage, which would
    bias maps towards real ones, and then on trials or blocks drawn with replacement.
    A component counts as travelling if it is not a standing source, a plane wave
    explains at least half of its non-real part, no other pattern does so clearly
    better, and its direction is determined. See :ref:`trust`.

    .. warning:: Direction and speed are those of the pattern on the sensors. On the
       scalp it moves faster than a wave in the cortex below, and two sources with a lag
       cannot always be told from a wave.

    Parameters
    ----------
    ica : instance of ComplexICA | SpectralICA
        The fitted model, with sensor positions in metres: a cap, a helmet or a grid.
    inst : instance of Raw | Epochs
        The data that it was fitted to. Bad spans are left out.
    freq : float
        The band nearest to this frequency in Hz.
    n_resamples : int
        The number of fits to resampled data.
    alpha : float
        The chance of calling any standing component something else. Each interval
        covers ``1 - alpha``.
    ch_type : str | None
        The sensor type whose maps are judged. None takes the first that has a phase.
    rng : None | int | instance of numpy.random.Generator
        The seed or generator.
    n_jobs : int | None
        The number of workers; None takes the model's.

    Returns
    -------
    waves : instance of Waves
        The measures, with a plot and the directions in single trials.
    """
    n_resamples, random = check_int("n_resamples", n_resamples, 10), check_rng(rng)
    alpha = check_probability("alpha", alpha)
    data = Resampler(ica, inst, n_jobs)
    band, picks = ica._band_index(freq), pick_sensors(ica.info, ch_type)
    info = mne.pick_info(ica.info, picks, verbose="error")
    check_positions(positions_of(info))
    layout = Layout.from_info(info)
    blocks, freq = data.band_frames(band), float(ica.freqs_[band])
    if not blocks[0].imag.any() or ica.ranks_[band] < ica.n_components_:
        raise ValueError(
            f"The band at {freq:.4g} Hz is real, or has a lower rank than the number "
            "of components. Choose another band, or fit fewer components."
        )
    start = ica.unmixing_matrices_[band] @ data.colorer
    settings = replace(
        data.settings, mixing="complex", method="picard", max_iter=_REFIT_ITERATIONS
    )
    with single_blas_thread():
        start, own = refit_maps(blocks, start, settings)
    draws = random.integers(len(blocks), size=(n_resamples, len(blocks)))
    refits = run_tasks(
        resampled_maps,
        (([blocks[k] for k in draw], start, settings) for draw in draws),
        n_jobs=ica.n_jobs if n_jobs is None else n_jobs,
        total=n_resamples,
        description="Resamples" if shows_progress() else None,
    )
    maps = data.colorer[picks] @ np.array([own, *refits])
    with single_blas_thread():
        table = wave_table(
            maps.transpose(2, 0, 1),
            _frequencies(data, band, start, draws),
            lag_pvalues(blocks, own),
            layout,
            info.get_channel_types()[0] == "eeg",
            alpha,
            random,
        )
    return Waves(freq, table, maps[0] * conventional_rotation(maps[0]), info)


def _frequencies(
    data: Resampler, band: int, unmixing: np.ndarray, draws: np.ndarray
) -> np.ndarray:
    """Return each activation's mean frequency, in all blocks and then in each draw.

    That is how far it turns in one sample, weighted by power as its map is.
    """
    now, later = copy.copy(data), copy.copy(data)
    now.blocks, later.blocks = (
        data.blocks - np.array([0, 1]),
        data.blocks + np.array([1, 0]),
    )
    pairs = zip(now.band_frames(band), later.band_frames(band), strict=True)
    turns = np.array([(unmixing @ b * (unmixing @ a).conj()).sum(1) for a, b in pairs])
    sums = np.vstack([turns.sum(axis=0), turns[draws].sum(axis=1)])
    freqs = np.angle(sums.T) * data.recording.sfreq / (2 * np.pi)
    # Epochs that are no longer than the window leave no room for the step.
    return np.where(freqs > 0, freqs, data.bands.freqs[band])
