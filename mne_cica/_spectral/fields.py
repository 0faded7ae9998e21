"""The fields of the files of SpectralICA and ComplexICA."""

import numpy as np

from .._cleaning.fields import Layout
from .._storage.schema import Fields
from .model import BandModel

_ARGUMENTS = (
    "fmin",
    "fmax",
    "window_length",
    "hop",
    "window",
    "mixing",
    "density",
    "shrinkage",
    "n_jobs",
)
_LEARNT = {
    "freqs_": "freqs",
    "freq_ranges_": "freq_ranges",
    "window_": "window",
    "window_length_": "window_length",
    "hop_": "hop",
    "n_cycles_": "n_cycles",
    "mixing_matrices_": "mixing_matrices",
    "unmixing_matrices_": "unmixing_matrices",
    "band_power_": "band_power",
    "match_scores_": "match_scores",
    "lags_supported_": "lags_supported",
    "ranks_": "ranks",
    "n_frames_": "n_frames",
    "converged_": "converged",
    "_source_phases": "source_phases",
    "n_bins": "n_bins",
    "reach": "reach",
    "support": "support",
    "jump_limits": "jump_limits",
    "fitted_mixing": "fitted_mixing",
}
_ADDED = {"lags_supported_": None}

SPECTRAL = Layout("SpectralICA", BandModel, _ARGUMENTS, _LEARNT, _ADDED)
COMPLEX = Layout(
    "ComplexICA",
    BandModel,
    (*_ARGUMENTS, "freqs", "transform", "n_cycles"),
    _LEARNT,
    _ADDED,
)


def from_version_1(fields: Fields) -> Fields:
    """Add what version 1 lacks: its bands are single bins, and act on their own."""
    return fields | {
        "window_": fields["window"],
        "n_bins": np.ones(len(fields["freqs_"]), int),
        "reach": fields["freq_ranges_"],
        "support": None,
        "jump_limits": None,
        "fitted_mixing": fields["mixing_matrix_"].copy(),
    }
