"""Names for the types that recur in signatures."""

import os
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from mne import BaseEpochs, Evoked
from mne.io import BaseRaw

#: What a model can be fitted to, and what it can be applied to.
type Fittable = BaseRaw | BaseEpochs
type Instance = BaseRaw | BaseEpochs | Evoked
#: Channels, as everywhere in MNE.
type Picks = str | int | slice | Sequence[str] | Sequence[int] | np.ndarray | None
#: Channels, by name.
type Names = str | Sequence[str] | None
#: Components, by index.
type Indices = int | Sequence[int] | np.ndarray | None
type Frequencies = float | Sequence[float] | np.ndarray | None
type Seed = (
    int | np.random.Generator | np.random.RandomState | np.random.SeedSequence | None
)
type Verbose = bool | str | int | None
type PathLike = str | os.PathLike[str]
#: Axes to draw into, one for each panel.
type Panels = Axes | Sequence[Axes] | np.ndarray | None
