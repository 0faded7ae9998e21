"""An estimator's fitted attributes, as views of the model that it holds."""

from dataclasses import replace
from typing import Protocol, Self, overload

_ABSENT = object()


class _Holder(Protocol):
    __dict__: dict


class Fitted[Value]:
    """The attribute ``name_`` that shows the field ``name`` of ``self._model``.

    Assigning to it gives the estimator a changed copy of its model.

    Parameters
    ----------
    unfitted : object
        The value before a fit. By default the attribute does not exist then.
    optional : bool
        Whether the attribute does not exist while the field is None.
    """

    def __init__(self, unfitted: object = _ABSENT, *, optional: bool = False) -> None:
        self._unfitted, self._optional = unfitted, optional

    def __set_name__(self, owner: type, name: str) -> None:
        self.name, self.field = name, name.removesuffix("_")

    @overload
    def __get__(self, holder: None, owner: type | None = None) -> Self: ...

    @overload
    def __get__(self, holder: _Holder, owner: type | None = None) -> Value: ...

    def __get__(self, holder: _Holder | None, owner: type | None = None) -> object:
        if holder is None:
            return self
        value = getattr(vars(holder).get("_model"), self.field, self._unfitted)
        if value is _ABSENT or (value is None and self._optional):
            raise AttributeError(
                f"This {type(holder).__name__} has no attribute {self.name!r}, which "
                "only a fit gives."
            )
        return value

    def __set__(self, holder: _Holder, value: Value) -> None:
        if (model := vars(holder).get("_model")) is not None:
            vars(holder)["_model"] = replace(model, **{self.field: value})
        elif value is not self._unfitted and value != self._unfitted:
            raise AttributeError(f"{self.name} cannot be set before a fit.")
