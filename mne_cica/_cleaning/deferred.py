"""Work that an object puts off until somebody first looks at it."""

import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

_KEY = "_deferred"
_LOCK = threading.RLock()


class Deferring:
    """An object that any use first completes: reading, setting, copying or pickling."""

    def _defer(self, work: Callable[[], None]) -> None:
        vars(self)[_KEY] = [work]

    if not TYPE_CHECKING:  # it would take every name for an attribute

        def __getattribute__(self, name: str) -> Any:
            if name != "__class__":
                _complete(self)
            return object.__getattribute__(self, name)

        def __setattr__(self, name: str, value: Any) -> None:
            _complete(self)
            object.__setattr__(self, name, value)


def _complete(holder: Deferring) -> None:
    if (waiting := object.__getattribute__(holder, "__dict__").get(_KEY)) is None:
        return
    with _LOCK:  # other threads wait here; the working one finds the list empty
        if waiting:
            work = waiting.pop()
            try:
                work()
            except BaseException:  # after Ctrl-C, the next look tries again
                waiting.append(work)
                raise
            object.__getattribute__(holder, "__dict__").pop(_KEY, None)
