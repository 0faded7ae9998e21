"""Clusters that start from components which the user has chosen."""

from collections.abc import Hashable, Iterable, Mapping, Sequence

import mne
import numpy as np
import pandas as pd
from mne.preprocessing import ICA

from .._checks import check_probability
from .._parallel import single_blas_thread
from .._selection import check_indices
from .._types import Indices, Verbose
from ._clusters import Clusters
from ._linkage import mean_similarities
from ._matching import check_models, list_components, read_people, tabulate
from ._names import Models, by_person, for_each
from ._similarity import similarities

type Choice = pd.DataFrame | Indices


@mne.verbose
def seed_clusters(
    icas: Iterable[ICA] | Mapping[Hashable, ICA],
    freq: float | None,
    seeds: Mapping[str, Sequence[Choice] | Mapping[Hashable, Choice]],
    *,
    picks: Sequence[Indices] | Mapping[Hashable, Indices] | None = None,
    threshold: float = 0.85,
    ch_type: str | None = None,
    verbose: Verbose = None,
) -> Clusters:
    """Make named clusters from components that you have chosen.

    :func:`match_components` finds whatever people have in common. This builds the
    clusters that you are after, from what :func:`mne_cica.sources.find_components` or
    :func:`mne_cica.metrics.contrast_components` found in some people or in all.

    Parameters
    ----------
    icas : list | dict of SpectralICA | ComplexICA | mne.preprocessing.ICA
        The fitted models, two or more. The keys of a dict are the people's names.
    freq : float | None
        The frequency at which maps are compared, as in :func:`match_components`.
    seeds : dict
        For the name of each cluster, a dict by person or a list in their order. An
        entry is a component, or a table of components whose first row is taken. A
        person whose table is empty stays out. One who has no entry, or None, joins
        with the component that is most like the seeds, if that reaches ``threshold``.
    picks : list | dict of array-like of int | None
        For each model, the components that may join so. None takes those that are not
        in its ``exclude``.
    threshold : float
        The mean similarity to the seeds, between 0 and 1, that is needed to join.
    ch_type : str | None
        The sensors to compare, as in :func:`match_components`.
    verbose : bool | str | int | None
        The logging level; see :func:`mne.verbose`.

    Returns
    -------
    clusters : instance of Clusters
        In the order of ``seeds``; its methods take their names. There are no p-values,
        because components that were chosen for being alike are alike by design.

    Examples
    --------
    >>> from mne_cica import TDSEP, group, simulation, sources
    >>> standing = {"n_background": 4, "wave_speed": float("inf"), "duration": 60}
    >>> raws = {
    ...     name: simulation.simulate_recording(["travelling"], **standing, rng=k).raw
    ...     for k, name in enumerate(["sub-01", "sub-02"])
    ... }
    >>> icas = group.fit_models(TDSEP(5), raws)
    >>> seed = sources.find_components(icas["sub-01"], 10, near="Cz", max_distance=0.03)
    >>> clusters = group.seed_clusters(icas, 10, {"vertex": {"sub-01": seed}})
    >>> list(clusters.members("vertex"))  # the second person joins by their map
    ['sub-01', 'sub-02']
    """
    models = check_models(icas)
    check_probability("threshold", threshold)
    if not isinstance(seeds, Mapping) or not all(isinstance(n, str) for n in seeds):
        raise TypeError(
            "seeds must be a dict by the name of each cluster, such as "
            f"{{'left mu': {{person: component}}}}; got {seeds!r}."
        )
    with single_blas_thread():
        people = read_people(models, freq, ch_type)
        similarity = similarities(people)
    table = list_components(models, picks)
    chosen = {name: _seed_rows(name, own, models, table) for name, own in seeds.items()}
    taken = np.array([row for rows, _ in chosen.values() for row in rows], int)
    for row in taken[np.bincount(taken)[taken] > 1]:
        raise ValueError(
            f"Component {table.component[row]} of {table.model[row]} seeds two "
            "clusters. Give it to one of them."
        )
    free, found = table.candidate.to_numpy(copy=True), []
    free[taken] = False
    for rows, others in chosen.values():
        alike = similarity[rows].sum(axis=0) / max(len(rows), 1) * free
        best = [own[alike[own].argmax()] for own in others]
        group = np.sort([*rows, *(k for k in best if alike[k] >= threshold)]).astype(
            int
        )
        free[group] = False
        found.append((group, mean_similarities(similarity, group), np.nan))
    table, summary = tabulate(table, found, 0.0)
    summary.insert(0, "name", list(seeds))
    return Clusters(freq, table, summary, models, people)


def _seed_rows(
    name: str, given: object, icas: Models, table: pd.DataFrame
) -> tuple[list[int], list[np.ndarray]]:
    """Return the rows of a cluster's seeds, and those of each person who may join."""
    choices = for_each(f"seeds[{name!r}]", given, icas, "a component or table for")
    seeds, others = [], []
    for position, (person, ica) in enumerate(by_person(icas).items()):
        rows, choice = np.flatnonzero(table.position == position), choices[person]
        if choice is None:
            others.append(rows)
            continue
        if isinstance(choice, pd.DataFrame):
            choice = choice.get("component", choice.index)
        where = f"seeds[{name!r}][{person!r}]"
        seeds += rows[check_indices(where, choice, ica.n_components_)[:1]].tolist()
    return seeds, others
