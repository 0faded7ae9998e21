"""Clusters of components across people."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field

import mne
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from mne.time_frequency import AverageTFR

from .._checks import check_int, check_option
from .._types import Verbose
from ..sources._dipoles import Dipoles, fit_dipoles
from ..sources._head import Bem, Trans
from . import _tfr
from ._figures import draw_cluster
from ._names import Models, by_person, for_each, labels
from ._similarity import Person, mean_map

ByCondition = dict[str, list[AverageTFR]]


@dataclass(frozen=True)
class Clusters:
    """The outcome of :func:`match_components` or :func:`seed_clusters`.

    Attributes
    ----------
    freq : float | None
        The frequency that was asked for, in Hz.
    table : instance of pandas.DataFrame
        One row for each component of each model: ``model``, its name or its place in
        the list; ``component``; ``cluster``, or -1 for none; its mean ``similarity`` to
        the other members; and whether its cluster is ``significant``.
    summary : instance of pandas.DataFrame
        One row per cluster, by which it is indexed, the largest first: its ``size``,
        the mean ``similarity`` of its members, its ``pvalue``, corrected for all
        comparisons, and whether that is ``significant``. Seeded clusters keep their
        order, and have a ``name`` and no p-value.
    icas : list | dict of ICA
        The models, as they were given.
    """

    freq: float | None
    table: pd.DataFrame = field(repr=False)
    summary: pd.DataFrame
    icas: Models = field(repr=False)
    _people: list[Person] = field(repr=False)

    def members(self, cluster: int | str) -> dict[Hashable, int]:
        """Return the members of a cluster.

        Parameters
        ----------
        cluster : int | str
            The cluster's number, or its name if it was seeded.

        Returns
        -------
        members : dict
            The component of each model that has one in it, by the model's name or its
            place in the list.
        """
        rows = self.table[self.table.cluster == self._number(cluster)]
        return dict(zip(rows.model.tolist(), rows.component.tolist(), strict=True))

    def mean_map(self, cluster: int | str) -> tuple[np.ndarray, mne.Info]:
        """Return the map that is nearest to all members, whatever their phases.

        Parameters
        ----------
        cluster : int | str
            The cluster's number, or its name if it was seeded.

        Returns
        -------
        values : ndarray, shape (n_channels,)
            The map, of arbitrary size; for EEG, under the average reference.
        info : instance of mne.Info
            Its channels: those of the member that has most.
        """
        members = self._some_members(cluster)
        values, maps = mean_map(self._maps_of(members), list(members.values()))
        return values, maps.info.copy()

    def fit_dipoles(
        self,
        cluster: int | str,
        *,
        bem: Bem | Sequence[Bem] | Mapping[Hashable, Bem] = None,
        trans: Trans | Sequence[Trans] | Mapping[Hashable, Trans] = None,
    ) -> pd.DataFrame:
        """Locate the members of a cluster.

        Parameters
        ----------
        cluster : int | str
            The cluster's number, or its name if it was seeded.
        bem, trans : object | list | dict
            As in :func:`mne_cica.sources.fit_dipoles`: one for all models, or a list
            or dict with one for each.

        Returns
        -------
        table : instance of pandas.DataFrame
            Indexed by model: its ``component``, and the columns of
            :class:`mne_cica.sources.Dipoles`, each in its own head's frame.
        """
        fits = self._dipoles(cluster, bem, trans, "auto")
        tables = {model: fit.table for model, fit in fits.items()}
        return pd.concat(tables, names=["model"]).reset_index("component")

    def plot(
        self,
        cluster: int | str,
        *,
        dipoles: bool = True,
        bem: Bem | Sequence[Bem] | Mapping[Hashable, Bem] = None,
        trans: Trans | Sequence[Trans] | Mapping[Hashable, Trans] = None,
        show: bool = True,
    ) -> Figure:
        """Plot a cluster's mean map, its members and their dipoles.

        Each member is turned into phase with the mean.

        Parameters
        ----------
        cluster : int | str
            The cluster's number, or its name if it was seeded.
        dipoles : bool
            Whether to show each member's single dipole, labelled by its model.
        bem, trans : object | list | dict
            As in :meth:`fit_dipoles`. The outline is that of the first member.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : instance of matplotlib.figure.Figure
            The figure.
        """
        members = self._some_members(cluster)
        row = self.summary.iloc[self._number(cluster)]
        title = f"{self._title(cluster)}: {len(members)} of {len(self.icas)} models"
        if len(members) > 1:
            title += f", similarity {row.similarity:.2f}"
        if np.isfinite(row.pvalue):
            title += f", p = {row.pvalue:.2g}"
        fits = self._dipoles(cluster, bem, trans, 1) if dipoles else {}
        names = labels(self.icas)
        return draw_cluster(
            self._maps_of(members),
            [(names[model], component) for model, component in members.items()],
            list(fits.values()),
            title,
            show,
        )

    @mne.verbose
    def compute_tfr(
        self,
        cluster: int | str,
        epochs: Sequence[mne.BaseEpochs] | Mapping[Hashable, mne.BaseEpochs],
        freqs: Sequence[float] | np.ndarray,
        *,
        conditions: str | Sequence[str] | None = None,
        n_cycles: float | np.ndarray | None = None,
        decim: int = 1,
        verbose: Verbose = None,
    ) -> tuple[ByCondition, ByCondition]:
        """Return each member's power and inter-trial coherence (ITC), by condition.

        Morlet wavelets are applied to each member's ``get_sources``. So all results
        have the same frequencies and times, whatever the bands and sampling rates.

        Parameters
        ----------
        cluster : int | str
            The cluster's number, or its name if it was seeded.
        epochs : list | dict of Epochs
            The trials of each model, in their order or by name; None will do for a
            model without a member. They need not be the data that were fitted.
        freqs : array-like of float
            The frequencies, in Hz.
        conditions : str | list of str | None
            Each selects trials as ``epochs[condition]`` does. None takes the events of
            the first member.
        n_cycles : float | ndarray | None
            The cycles of each wavelet. None takes ``freqs / 2``, or half a second.
        decim : int
            Keep every ``decim``-th time of the member with the lowest sampling rate.
        verbose : bool | str | int | None
            The logging level; see :func:`mne.verbose`.

        Returns
        -------
        power, itc : dict of str to list of AverageTFR
            For each condition one result per member, in the order of :meth:`members`,
            with the cluster as its only channel. A component has no unit, so apply a
            relative baseline before comparing the power of different people.
        """
        members, icas = self._some_members(cluster), by_person(self.icas)
        epochs = for_each("epochs", epochs, self.icas, "the Epochs of")
        _tfr.check_epochs(epochs, members)
        times = _tfr.common_times(
            [epochs[model] for model in members], check_int("decim", decim)
        )
        freqs = np.array(freqs, float, ndmin=1)
        cycles = freqs / 2 if n_cycles is None else n_cycles
        if conditions is None:
            conditions = list(epochs[next(iter(members))].event_id)
        names = [conditions] if isinstance(conditions, str) else list(conditions)
        power: ByCondition = {name: [] for name in names}
        itc: ByCondition = {name: [] for name in names}
        for model, component in members.items():
            ica, own = icas[model], epochs[model]
            _tfr.check_freqs(freqs, ica, own.info["sfreq"], model)
            courses = _tfr.time_courses(ica, component, own, list(power), model)
            for name, trials in zip(power, courses, strict=True):
                person = model if isinstance(self.icas, dict) else f"model {model}"
                tags = self._title(cluster), f"{name}, {person}"
                both = _tfr.power_and_itc(trials, own, freqs, cycles, times, *tags)
                power[name].append(both[0])
                itc[name].append(both[1])
        return power, itc

    def _dipoles(
        self,
        cluster: int | str,
        bem: Bem | Sequence[Bem] | Mapping[Hashable, Bem],
        trans: Trans | Sequence[Trans] | Mapping[Hashable, Trans],
        n_dipoles: int | str,
    ) -> dict[Hashable, Dipoles]:
        bems, transforms = self._for_each("bem", bem), self._for_each("trans", trans)
        return {
            model: fit_dipoles(
                by_person(self.icas)[model],
                self.freq,
                bem=bems[model],
                trans=transforms[model],
                picks=component,
                n_dipoles=n_dipoles,
            )
            for model, component in self._some_members(cluster).items()
        }

    def _number(self, cluster: int | str) -> int:
        names = list(self.summary.get("name", ()))
        if isinstance(cluster, str) and names:
            check_option("cluster", cluster, names)
            return names.index(cluster)
        if (number := check_int("cluster", cluster, 0)) >= len(self.summary):
            raise ValueError(
                f"There is no cluster {cluster}: {len(self.summary)} were found, and "
                "they are numbered from 0."
            )
        return number

    def _title(self, cluster: int | str) -> str:
        number = self._number(cluster)
        return self.summary.iloc[number].get("name", f"Cluster {number}")

    def _some_members(self, cluster: int | str) -> dict[Hashable, int]:
        if not (members := self.members(cluster)):
            raise ValueError(
                f"The cluster {cluster!r} has no member, as all its seeds were empty. "
                "See the sizes in the summary."
            )
        return members

    def _maps_of(self, members: Mapping[Hashable, int]) -> list[Person]:
        people = dict(zip(by_person(self.icas), self._people, strict=True))
        return [people[model] for model in members]

    def _for_each(self, name: str, value: object) -> dict:
        # MNE's conductors and transforms are subclasses of dict.
        if isinstance(value, list | tuple) or type(value) is dict:
            return for_each(name, value, self.icas, "one entry for")
        return dict.fromkeys(by_person(self.icas), value)
