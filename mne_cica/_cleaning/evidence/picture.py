"""One picture of channels by time that shows all that a cleaning does."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from ...viz._figures import finish, new_figure
from ..kinds import KINDS
from .record import BAD, LEFT, SPARED, Record, Span

# Okabe and Ito's colours, which are told apart with any colour vision.
_COLOURS = {
    "eog": "#0072B2",
    "ecg": "#CC79A7",
    "muscle": "#E69F00",
    "line": "#999999",
    "electrode": "#D55E00",
    "motion": "#5D3A9B",
    "tension": "#C9BB1F",
    "gaze": "#56B4E9",
}
_OTHER, _SPARED, _BAD = "#8C564B", "#009E73", "#000000"
# A colour fades in between these multiples of a channel's usual amplitude. What is
# removed throughout stays pale, or it would hide the events.
_SHOWN, _STEADY = (0.15, 3.0), 0.45
# In the row of its kind, even the smallest event shows this much.
_FAINTEST = 0.25
_MAX_NAMES = 64


def plot_record(record: Record, usual: np.ndarray, show: bool) -> Figure:
    """Draw a record; ``usual`` is the amplitude of each channel."""
    recording, spans = record.recording, record.spans()
    sizes = {name: size / usual[:, np.newaxis] for name, size in record.sizes.items()}
    with_events = {span.name for span in spans}
    names = sorted({*sizes, *with_events}, key=_order)
    heights = 0.2 * max(len(names), 1) + 0.1, np.clip(0.15 * len(usual), 2, 8)
    figure = new_figure(11, sum(heights) + 1.2)
    top, main = figure.subplots(2, sharex=True, height_ratios=heights)
    unit = recording.shape[-1] if recording.kind == "epochs" else recording.sfreq
    end = recording.n_times / unit

    rows = np.ones((max(len(names), 1), len(record.edges) - 1, 3))
    image = np.ones((len(usual), *rows.shape[1:]))
    strongest = np.zeros(image.shape[:2])
    for name in sorted(sizes, key=with_events.__contains__):
        shade = _shade(sizes[name])
        active = sizes[name].any(axis=0) & (name not in with_events)
        for span in (span for span in spans if span.name == name):
            active[_columns(span, record.edges)] = True
        least = _FAINTEST * active
        _paint(rows[names.index(name)], name, np.maximum(shade.max(axis=0), least))
        if name in with_events:
            _paint(image, name, shade * (sizes[name] > strongest))
            strongest = np.maximum(strongest, sizes[name])
        else:
            _paint(image, name, _STEADY * shade)
    for span in spans:
        _mark(span, record.edges, rows[names.index(span.name)], image)
    for ax, values in ((top, rows), (main, image)):
        extent = 0, end, len(values) - 0.5, -0.5
        ax.imshow(values, aspect="auto", extent=extent, interpolation="nearest")
    _label_kinds(top, names, spans)
    shown = range(0, len(usual), -(-len(usual) // _MAX_NAMES))
    labels = [recording.ch_names[k] for k in shown]
    main.set_yticks(shown, labels, fontsize="x-small", parse_math=False)
    main.set_xlabel("Epoch" if recording.kind == "epochs" else "Time (s)")
    figure.suptitle(
        f"What cleaning takes: a full colour is {_SHOWN[1]:g} times the usual amplitude"
        if names
        else "Cleaning takes nothing from these data",
        fontsize="medium",
    )
    return finish(figure, show)


def _order(name: str) -> tuple[int, int]:
    group = 1 * name.startswith(LEFT) + 2 * name.startswith(SPARED)
    kind = KINDS.get(name.rpartition("_")[2])
    return group + 3 * name.startswith(BAD), kind.order if kind else 1000


def _shade(sizes: np.ndarray) -> np.ndarray:
    return np.log(sizes.clip(*_SHOWN) / _SHOWN[0]) / np.log(_SHOWN[1] / _SHOWN[0])


def _colour(name: str) -> np.ndarray:
    if name.startswith((SPARED, BAD, LEFT)):
        return np.array(to_rgb(_SPARED if name.startswith(SPARED) else _BAD))
    return np.array(to_rgb(_COLOURS.get(name, _OTHER)))


def _paint(image: np.ndarray, name: str, shade: np.ndarray | float) -> None:
    image += np.asarray(shade)[..., np.newaxis] * (_colour(name) - image)


def _columns(span: Span, edges: np.ndarray) -> slice:
    first, last = np.searchsorted(edges, [span.start, span.stop - 1], "right")
    return slice(first - 1, last)


def _mark(span: Span, edges: np.ndarray, row: np.ndarray, image: np.ndarray) -> None:
    """Draw what has no size: the spans that are spared, left in or beyond repair."""
    if not span.name.startswith((SPARED, LEFT, BAD)):
        return
    columns = _columns(span, edges)
    shade = 0.6 if span.name.startswith(LEFT) else 1.0
    row[columns] = colour = 1 + shade * (_colour(span.name) - 1)
    if not span.name.startswith(SPARED):
        image[list(span.channels) or slice(None), columns] = colour


def _label_kinds(ax: Axes, names: list[str], spans: list[Span]) -> None:
    counts = [sum(span.name == name for span in spans) for name in names]
    labels = [
        name + f" ({count})" * bool(count)
        for name, count in zip(names, counts, strict=True)
    ]
    ax.set_yticks(range(len(names)), labels, fontsize="small")
    ax.hlines(np.arange(1, len(names)) - 0.5, *ax.get_xlim(), color="w", linewidth=1.5)
    ax.tick_params(length=0)
