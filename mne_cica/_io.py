"""Reading saved models."""

from pathlib import Path
from typing import get_args

import mne
from mne.preprocessing import ICA

from ._experts.estimator import CompetingExperts
from ._spacetime.estimator import SpaceTimeICA
from ._spectral.complex_ica import ComplexICA
from ._spectral.spectral_ica import SpectralICA
from ._storage.fif import FIF_SIGNATURES, read_embedded, read_instantaneous
from ._storage.hdf5 import HDF5_SIGNATURE, damaged, read_fields
from ._tdsep.estimator import TDSEP
from ._types import PathLike, Verbose

type Estimator = SpectralICA | ComplexICA | TDSEP | SpaceTimeICA | CompetingExperts
_CLASSES = {cls.__name__: cls for cls in get_args(Estimator.__value__)}


@mne.verbose
def read_ica(fname: PathLike, verbose: Verbose = None) -> Estimator | ICA:
    """Read a saved model.

    The content of the file decides how it is read, not its name.

    Parameters
    ----------
    fname : path-like
        A file written by the ``save`` method of any estimator of this package, or
        by that of :class:`mne.preprocessing.ICA`.
    verbose : bool | str | int | None
        The logging level; see :func:`mne.verbose`.

    Returns
    -------
    ica : estimator
        The model, of the class that was saved. A file that MNE wrote gives an
        :class:`mne.preprocessing.ICA`.
    """
    path = Path(fname).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"The model file {path} does not exist.")
    with path.open("rb") as file:
        head = file.read(len(HDF5_SIGNATURE))
    embedded = None
    if head.startswith(FIF_SIGNATURES):
        if (embedded := read_embedded(path)) is None:
            return read_instantaneous(path)
    elif not HDF5_SIGNATURE.startswith(head):
        raise ValueError(
            f"{path} is a foreign file: not an mne-cica model (HDF5) and not an MNE "
            "ICA solution (FIF)."
        )
    name, version, fields = read_fields(path, embedded)
    if name not in _CLASSES:
        raise ValueError(
            f"{path} holds a {name}, from a newer release. Upgrade mne-cica to open it."
        )
    try:
        return _CLASSES[name]._from_fields(fields, version)
    except KeyError as error:
        raise damaged(path) from error
