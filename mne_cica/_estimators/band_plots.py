"""The plot methods of a model that has one complex matrix per frequency."""

from .band_model import BandModel


class BandPlots(BandModel):
    """Thin methods over the functions of :mod:`mne_cica.viz`."""
