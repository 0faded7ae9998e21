"""The ``mne-cica`` command."""

import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ._arguments import parse_arguments


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command.

    Parameters
    ----------
    argv : sequence of str | None
        The arguments; None takes those of the process.

    Returns
    -------
    status : int
        0 if every file is finished, 1 if some failed, and 130 after Ctrl-C.
    """
    options = parse_arguments(argv)
    try:
        # Loaded after the arguments, so that help and usage errors come sooner.
        from ._batch import run

        with _ending_as_on_ctrl_c():
            return run(options)
    except (OSError, ImportError, ValueError) as error:
        raise SystemExit(f"mne-cica: {error}") from None
    except KeyboardInterrupt:
        print("Interrupted. Run the command again to go on with the unfinished files.")
        return 130


@contextmanager
def _ending_as_on_ctrl_c() -> Iterator[None]:
    """Tidy up also when a scheduler asks the process to end."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
