"""The declared fields of a model file.

Each estimator lists what its file holds, under names that never change. What its
attributes are called in memory has no bearing on the file.
"""

import inspect
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

Fields = dict[str, Any]

# Public attributes that a user, or a subclass, has put on an estimator.
_EXTRAS = "extras"


@dataclass(frozen=True)
class Schema:
    """What the file of one estimator holds.

    Attributes
    ----------
    estimator : str
        The name of the class.
    fields : tuple of str
        The fields that every version has.
    added : mapping
        The fields that older files may lack, and the value that they then take.
    """

    estimator: str
    fields: tuple[str, ...]
    added: Mapping[str, Any] = field(default_factory=dict)

    def pack(self, fields: Fields, extras: Fields) -> Fields:
        """Return the content of a file; raise unless the fields are those declared."""
        if wrong := set(fields) ^ {*self.fields, *self.added}:
            raise RuntimeError(
                f"The fields {sorted(wrong)} disagree with the schema of "
                f"{self.estimator}. This is a fault in mne-cica; please report it."
            )
        return fields | ({_EXTRAS: extras} if extras else {})

    def unpack(self, stored: Fields) -> tuple[Fields, Fields]:
        """Return the fields and the user's attributes; KeyError if a field is lost."""
        rest = dict(stored)
        fields = {name: rest.pop(name) for name in self.fields}
        fields |= {k: rest.pop(k, deepcopy(value)) for k, value in self.added.items()}
        # Version 1 kept a user's attributes among the fields.
        extras = rest.pop(_EXTRAS, {})
        return fields, rest | extras


def restore[Stored](cls: type[Stored], values: Mapping[str, Any]) -> Stored:
    """Make a dataclass or a named tuple of those stored values that it knows.

    A field that an older file lacks takes its default, so a new field needs one.
    """
    names = inspect.signature(cls).parameters
    return cls(**{name: values[name] for name in names if name in values})
