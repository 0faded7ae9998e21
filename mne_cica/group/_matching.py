"""Finding the clusters, and testing them."""

from collections.abc import Hashable, Iterable, Mapping, Sequence

import mne
import numpy as np
import pandas as pd
from mne.preprocessing import ICA

from .._checks import check_int, check_probability, check_rng
from .._parallel import single_blas_thread
from .._selection import check_indices
from .._types import Indices, Seed, Verbose
from ..sources._maps import Maps, read_maps
from ._chance import Null, make_null
from ._clusters import Clusters
from ._linkage import drop_strays, link, mean_similarities
from ._names import Models, by_person, for_each
from ._similarity import Person, make_people, similarities


@mne.verbose
def match_components(
    icas: Iterable[ICA] | Mapping[Hashable, ICA],
    freq: float | None,
    *,
    picks: Sequence[Indices] | Mapping[Hashable, Indices] | None = None,
    threshold: float = 0.85,
    min_size: int | None = None,
    alpha: float = 0.05,
    ch_type: str | None = None,
    n_permutations: int = 1000,
    rng: Seed = 0,
    verbose: Verbose = None,
) -> Clusters:
    """Group the components of several people or recordings by their maps.

    The similarity of two maps is the magnitude of their complex correlation, which
    ignores overall phase, size, EEG reference and projectors. Models may differ in
    their channels, bands and numbers of components. Each gives at most one component
    to a cluster. See :ref:`study` for the test against chance.

    Parameters
    ----------
    icas : list | dict of SpectralICA | ComplexICA | mne.preprocessing.ICA
        The fitted models, two or more. The keys of a dict are the people's names, which
        the tables and figures then carry.
    freq : float | None
        A frequency in Hz, for the maps of each model's band there. None takes the
        real maps, which an ordinary ICA has at every frequency.
    picks : list | dict of array-like of int | None
        For each model, the components that may join a cluster. None, for all models or
        for one, takes those that are not in its ``exclude``.
    threshold : float
        The mean similarity, between 0 and 1, that two groups need to be joined. The
        maps of real people differ widely, and 0.75 to 0.8 gives fuller clusters.
    min_size : int | None
        A cluster with fewer members is kept only if it is significant, because small
        ones abound by chance. None asks for more than half of the models.
    alpha : float
        The probability that people who share nothing give any significant cluster.
    ch_type : str | None
        The sensors to compare, such as ``"eeg"``, ``"meg"`` or ``"mag"``. None takes
        the most numerous kind that all models have.
    n_permutations : int
        To how many random places on the head the test moves each cluster.
    rng : int | instance of numpy.random.Generator | None
        The seed of those places.
    verbose : bool | str | int | None
        The logging level; see :func:`mne.verbose`.

    Returns
    -------
    clusters : instance of Clusters
        The members and p-values, with maps, dipoles, power and plots on request.

    See Also
    --------
    seed_clusters : Clusters of the components that you are after.

    Examples
    --------
    Three people share a rhythm, and each has four sources of their own.

    >>> from mne_cica import TDSEP, group, simulation
    >>> standing = {"n_background": 4, "wave_speed": float("inf"), "duration": 60}
    >>> raws = {
    ...     name: simulation.simulate_recording(["travelling"], **standing, rng=k).raw
    ...     for k, name in enumerate(["sub-01", "sub-02", "sub-03"])
    ... }
    >>> group.match_components(group.fit_models(TDSEP(5), raws), 10).members(0)
    {'sub-01': 0, 'sub-02': 0, 'sub-03': 0}
    """
    icas = check_models(icas)
    check_probability("threshold", threshold)
    check_probability("alpha", alpha)
    least = len(icas) // 2 + 1 if min_size is None else check_int("min_size", min_size)
    n_moves, generator = check_int("n_permutations", n_permutations), check_rng(rng)
    with single_blas_thread():
        people = read_people(icas, freq, ch_type)
        table = list_components(icas, picks)
        models, components = table.position.to_numpy(), table.component.to_numpy()
        rows, found = np.flatnonzero(table.candidate), []
        similarity = similarities(people)
        null = _make_null(people, table, n_moves, generator)
        for linked in link(similarity[np.ix_(rows, rows)], models[rows], threshold):
            group = drop_strays(similarity, rows[linked])
            alike = mean_similarities(similarity, group)
            members = dict(zip(models[group], components[group], strict=True))
            centre = models[group[alike.argmax()]]
            pvalue = null.pvalue(members, centre) if null else np.nan
            if len(group) >= least or pvalue <= alpha:
                found.append((group, alike, pvalue))
    found.sort(key=lambda item: (-len(item[0]), -item[1].mean()))
    return Clusters(freq, *tabulate(table, found, alpha), icas, people)


def check_models(icas: Iterable[ICA] | Mapping[Hashable, ICA]) -> Models:
    """Return two or more models in a new list or dict."""
    icas = [icas] if isinstance(icas, ICA) else icas
    models: Models = dict(icas) if isinstance(icas, Mapping) else list(icas)
    if len(models) < 2:
        raise ValueError(
            f"icas must be a list or dict of two or more models, got {len(models)}."
        )
    return models


def read_people(icas: Models, freq: float | None, ch_type: str | None) -> list[Person]:
    """Return each model's maps, on one kind of sensor."""
    maps = [_read(ica, freq, model) for model, ica in by_person(icas).items()]
    return make_people(maps, ch_type)


def _read(ica: ICA, freq: float | None, model: Hashable) -> Maps:
    try:
        return read_maps(ica, freq)
    except (TypeError, ValueError, RuntimeError) as error:
        raise type(error)(f"icas[{model!r}]: {error}") from None


def list_components(
    icas: Models, picks: Sequence[Indices] | Mapping[Hashable, Indices] | None
) -> pd.DataFrame:
    """Return each component's model and index, and whether it may be matched."""
    wanted = for_each(
        "picks", {} if picks is None else picks, icas, "the components of"
    )
    rows = []
    for position, (model, ica) in enumerate(by_person(icas).items()):
        count = ica.n_components_
        chosen = set(range(count)) - set(ica.exclude)
        if wanted[model] is not None:
            chosen = set(check_indices(f"picks[{model!r}]", wanted[model], count))
        rows += [(model, position, k, k in chosen) for k in range(count)]
    return pd.DataFrame(rows, columns=["model", "position", "component", "candidate"])


def _make_null(
    people: list[Person], table: pd.DataFrame, count: int, rng: np.random.Generator
) -> Null | None:
    """Return what clusters are tested against; None if some model lacks positions."""
    expansions = [person.expansion for person in people if person.expansion]
    if len(expansions) < len(people):
        return None
    candidates = [np.flatnonzero(own) for _, own in table.groupby("position").candidate]
    return make_null(expansions, candidates, count, rng)


def tabulate(
    components: pd.DataFrame,
    found: list[tuple[np.ndarray, np.ndarray, float]],
    alpha: float,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the table of the components, and the summary of the clusters."""
    table = components[["model", "component"]].assign(cluster=-1, similarity=np.nan)
    for cluster, (group, alike, _) in enumerate(found):
        table.loc[group, "cluster"], table.loc[group, "similarity"] = cluster, alike
    summary = pd.DataFrame(
        [
            (len(own), alike.mean() if len(own) else np.nan, p)
            for own, alike, p in found
        ],
        pd.RangeIndex(len(found), name="cluster"),
        ["size", "similarity", "pvalue"],
        float,
    ).astype({"size": int})
    summary["significant"] = summary.pvalue <= alpha
    table["significant"] = table.cluster.isin(summary.index[summary.significant])
    return table, summary
