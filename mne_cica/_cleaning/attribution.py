"""Which component an artefact's sources make up."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from .findings import NO_COMPONENT, Finding

# A component is marked if an artefact is this share of its power. Below it, removing
# the whole component would take far more brain signal than artefact.
MIN_SHARE = 0.35


def shares(components: np.ndarray, part: np.ndarray) -> np.ndarray:
    """Return the share of each component's power that some time courses explain."""
    sizes = np.linalg.norm(part, axis=1, keepdims=True)
    part = part / np.maximum(sizes, 1e-300)
    products = part @ components.T
    explained = (np.linalg.pinv(part @ part.T, 1e-10) @ products * products).sum(axis=0)
    return explained / np.maximum(np.einsum("kt,kt->k", components, components), 1e-300)


def owners(components: np.ndarray, part: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the component that each source makes up, or -1, and the share of it."""
    together = shares(components, part)
    alone = np.array([shares(components, row[np.newaxis]) for row in part])
    # A source must be a fair part of what makes a component an artefact.
    alone *= (together > MIN_SHARE) & (alone > 0.25 * together)
    rows, columns = linear_sum_assignment(alone, maximize=True)
    found, scores = np.full(len(part), NO_COMPONENT), np.zeros(len(part))
    rows, columns = rows[alone[rows, columns] > 0], columns[alone[rows, columns] > 0]
    found[rows], scores[rows] = columns, together[columns]
    return found, scores


def own_share(sources: np.ndarray, part: np.ndarray) -> float:
    """Return the share of some sources' power that subtracting a part removes."""
    return float(np.clip(1 - ((sources - part) ** 2).sum() / (sources**2).sum(), 0, 1))


def grouped(found: np.ndarray) -> Iterable[tuple[int, np.ndarray]]:
    """Yield each owner and its sources; those without one go with the first owner."""
    first = next((owner for owner in found if owner != NO_COMPONENT), NO_COMPONENT)
    found = np.where(found == NO_COMPONENT, first, found)
    for owner in dict.fromkeys(found.tolist()):
        yield owner, np.flatnonzero(found == owner)


def rows_of(findings: Sequence[Finding]) -> np.ndarray:
    """Return the sources that some findings of one kind stand for."""
    return np.concatenate([finding.params["rows"] for finding in findings])
