"""Where in an estimator each field of its file is."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from typing import ClassVar, Self

from .schema import Fields, Schema


@dataclass(frozen=True)
class Layout:
    """How one class is stored. Its instances hold what they learnt in ``_model``.

    Attributes
    ----------
    estimator : str
        The name of the class.
    model : type
        The class of its model.
    attributes : tuple of str
        The fields that are attributes of the estimator: arguments and marks.
    learnt : mapping
        The other fields, each with the field of the model that it holds.
    added : mapping
        Those of either kind that older files may lack, and the value that they take.
    """

    estimator: str
    model: type
    attributes: tuple[str, ...]
    learnt: Mapping[str, str]
    added: Mapping[str, object] = field(default_factory=dict)

    @property
    def schema(self) -> Schema:
        """The declared fields."""
        names = [n for n in (*self.attributes, *self.learnt) if n not in self.added]
        return Schema(self.estimator, tuple(names), self.added)

    def to_fields(self, holder: object) -> Fields:
        """Return the content of the file."""
        state = vars(holder)
        fields = {name: getattr(holder, name, None) for name in self.attributes}
        fields |= {k: getattr(state["_model"], name) for k, name in self.learnt.items()}
        extras = {k: v for k, v in state.items() if k[0] != "_" and k not in fields}
        return self.schema.pack(fields, extras)

    def restore(self, holder: object, stored: Fields) -> None:
        """Give a new estimator the content of a file."""
        fields, extras = self.schema.unpack(stored)
        learnt = {name: fields[key] for key, name in self.learnt.items()}
        vars(holder)["_model"] = self.model(**learnt)
        for name, value in extras.items():
            setattr(holder, name, value)
        for name in self.attributes:
            setattr(holder, name, fields[name])


class Stored[Model]:
    """An estimator that holds one model once it is fitted, and declares its file."""

    _layout: ClassVar[Layout]
    _model: Model | None

    def copy(self) -> Self:
        """Return an independent copy.

        Returns
        -------
        model : object
            The copy.
        """
        return deepcopy(self)

    def _fitted(self) -> Model:
        if self._model is None:
            raise RuntimeError("The model is not fitted. Call fit() first.")
        return self._model

    def _to_fields(self) -> Fields:
        self._fitted()
        return self._layout.to_fields(self)

    @classmethod
    def _from_fields(cls, fields: Fields, version: int) -> Self:
        cls._layout.restore(estimator := cls(), fields)
        return estimator
