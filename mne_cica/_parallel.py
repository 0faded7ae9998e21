"""Parallel work that does not oversubscribe BLAS."""

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial

# SciPy ships a BLAS of its own, which must be loaded to be found.
import scipy.linalg  # noqa: F401
from joblib import Parallel, cpu_count, delayed, effective_n_jobs
from threadpoolctl import ThreadpoolController
from tqdm.auto import tqdm

_lock = threading.Lock()
_restorers: list[Callable[[], None] | None] = []
# The threads that BLAS had when ``own_threads`` took them. Workers do not inherit it.
_taken: ContextVar[int | None] = ContextVar("taken", default=None)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@cache
def _cores() -> int:
    return cpu_count()  # it reads the files of the control groups


@contextmanager
def single_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread.

    Our matrices are too small for BLAS to split well, and one thread makes results
    independent of ``n_jobs``. The limit is process-wide, so it is restored by the
    last thread to leave, whichever that is.
    """
    with _lock:
        held = bool(_restorers)
        _restorers.append(
            None if held else _blas().limit(limits=1).restore_original_limits
        )
    try:
        yield
    finally:
        with _lock:
            if restore := _restorers.pop():
                restore()


@contextmanager
def own_threads() -> Iterator[None]:
    """Hold BLAS to one thread, and leave those that it had to :func:`in_threads`.

    NumPy and SciPy each bring a BLAS, whose threads spin for a while after a call. Code
    that alternates between the two takes twice as long with them as without.
    """
    token = _taken.set(_blas_threads())
    try:
        with single_blas_thread():
            yield
    finally:
        _taken.reset(token)


@contextmanager
def thread_limit(n_jobs: int | None) -> Iterator[None]:
    """Give so many threads to work that is not told a number; None changes nothing."""
    token = _taken.set(_taken.get() if n_jobs is None else count_threads(n_jobs))
    try:
        yield
    finally:
        _taken.reset(token)


def _blas_threads() -> int:
    if taken := _taken.get():
        return taken
    threads = [library["num_threads"] for library in _blas().info()]
    return min(*threads, _cores()) if threads else 1


def count_jobs(n_jobs: int | None) -> int:
    """Return the number of workers for ``n_jobs``.

    None follows :class:`joblib.parallel_config`. Outside one it takes the threads
    that BLAS may use, as time-domain ICA does, so ``OMP_NUM_THREADS`` is respected.
    """
    count = effective_n_jobs(n_jobs)
    return _blas_threads() if n_jobs is None and count == 1 else count


def count_threads(n_jobs: int | None) -> int:
    """Return the number of workers for ``n_jobs`` that this process has cores for."""
    return min(count_jobs(n_jobs), _cores())


def progress_bar(total: int | None, description: str | None) -> tqdm:
    """Return a bar that appears after a second; never without a description."""
    return tqdm(
        total=total, desc=description, disable=not description, delay=1, leave=False
    )


def _call[Result](function: Callable[..., Result], *args: object) -> Result:
    with single_blas_thread():
        return function(*args)


def _make_parallel(n_workers: int) -> Parallel:
    # Processes get large arrays as mapped files, which a task must be free to change.
    make = partial(Parallel, n_workers, prefer="threads", batch_size=1, mmap_mode="c")
    try:
        return make(return_as="generator")
    except ValueError:  # "multiprocessing", for one, gives all results at the end
        return make()


def run_tasks[Result](
    function: Callable[..., Result],
    tasks: Iterable[tuple[object, ...]],
    *,
    n_jobs: int | None,
    total: int | None = None,
    description: str | None = None,
) -> list[Result]:
    """Return ``[function(*task) for task in tasks]``, computed through joblib.

    Threads are used unless :class:`joblib.parallel_config` names another backend.
    """
    parallel = _make_parallel(count_jobs(n_jobs))
    results = []
    with single_blas_thread(), progress_bar(total, description) as bar:
        for result in parallel(delayed(_call)(function, *task) for task in tasks):
            results.append(result)
            bar.update()
    return results


def in_threads[Item, Result](
    function: Callable[[Item], Result], items: Sequence[Item], n_jobs: int | None = None
) -> list[Result]:
    """Return ``function`` of each item, computed by threads of this process."""
    n_threads = min(count_threads(n_jobs), len(items)) if len(items) > 1 else 1
    with single_blas_thread():
        if n_threads <= 1:
            return [function(item) for item in items]
        pool = ThreadPoolExecutor(n_threads)
        try:
            return list(pool.map(function, items))
        finally:
            pool.shutdown(cancel_futures=True)


def without_interruption(function: Callable[[], object]) -> None:
    """Run a function to its end; Ctrl-C takes effect after that."""
    # Only the main thread gets the interrupt, and leaving the pool waits for the task.
    with ThreadPoolExecutor(1) as pool:
        pool.submit(function).result()
