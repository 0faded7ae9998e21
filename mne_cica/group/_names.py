"""People come as a list, and are known by their place in it, or as a dict by name."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
from mne.preprocessing import ICA

type Models = list[ICA] | dict[Hashable, ICA]


def by_person[Value](values: Sequence[Value] | Mapping) -> dict[Hashable, Value]:
    """Return a list or a dict as a dict."""
    return dict(values) if isinstance(values, Mapping) else dict(enumerate(values))


def for_each(name: str, values: object, icas: Models, what: str) -> dict:
    """Return an argument's entry for each person; None for those that a dict lacks."""
    people = list(by_person(icas))
    if isinstance(values, Mapping):
        if unknown := [key for key in values if key not in people]:
            raise ValueError(f"{name} names {unknown}, but the models are {people}.")
        return {key: values.get(key) for key in people}
    if not isinstance(values, Sequence | np.ndarray) or len(values) != len(people):
        raise ValueError(
            f"{name} must be a list with {what} each of the {len(people)} models, in "
            "their order, or a dict by their names."
        )
    return dict(zip(people, values, strict=True))


def labels(icas: Models) -> dict[Hashable, str]:
    """Return what a figure calls each person: their name, or their recording's ID."""
    if isinstance(icas, Mapping):
        return {name: str(name) for name in icas}
    ids = [(ica.info["subject_info"] or {}).get("his_id", "") for ica in icas]
    if all(ids) and len(set(ids)) == len(ids):
        return dict(enumerate(ids))
    return {k: f"Model {k}" for k in range(len(icas))}
