"""Small charts as SVG, which the browser draws.

A figure of Matplotlib's takes a tenth of the time of cleaning a recording.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape

import numpy as np
from matplotlib.ticker import MaxNLocator

BEFORE, AFTER, REMOVED = "#e0702a", "#111", "#1f6fb4"
_LOG_TICKS = np.array([1, 3, 10, 30, 100, 300, 1000, 3000])


def svg(width: float, height: float, *parts: str) -> str:
    """Return a drawing that shrinks with the page."""
    style = f"max-width:{width:g}px;flex:{width:g}"
    size = f'viewBox="0 0 {width:g} {height:g}" style="{style}"'
    return f"<svg {size}>{''.join(parts)}</svg>"


def text(x: float, y: float, words: str, anchor: str = "middle", more: str = "") -> str:
    """Return a label, whatever markup it has."""
    place = f'x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}"'
    return f"<text {place} {more}>{escape(words)}</text>"


def rectangle(x: float, y: float, width: float, height: float, fill: str) -> str:
    """Return a filled rectangle."""
    size = f'width="{width:.1f}" height="{height:.1f}"'
    return f'<rect x="{x:.1f}" y="{y:.1f}" {size} fill="{fill}"/>'


@dataclass
class Chart:
    """Curves over one horizontal axis.

    Attributes
    ----------
    width, height : int
        In pixels.
    title, xlabel, ylabel : str
        What is written above, below and to the left; an empty one takes no room.
    log : bool
        Whether the horizontal axis is logarithmic.
    rows : dict | None
        Labels by height, in place of a vertical scale.
    shaded : sequence of (float, float)
        Ranges of the horizontal axis.
    """

    width: int
    height: int
    title: str = ""
    xlabel: str = ""
    ylabel: str = ""
    log: bool = False
    rows: dict[float, str] | None = None
    shaded: Sequence[tuple[float, float]] = ()
    _curves: list[tuple[np.ndarray, np.ndarray, str]] = field(default_factory=list)

    def add(self, x: np.ndarray, curves: np.ndarray, *colours: str) -> Chart:
        """Add a curve for each row; one colour serves all."""
        for k, y in enumerate(np.atleast_2d(curves)):
            if (known := np.isfinite(y)).any():
                self._curves.append((x[known], y[known], colours[k % len(colours)]))
        return self

    def __str__(self) -> str:
        if not self._curves:
            return ""
        left = (
            52
            if self.ylabel
            else 8 + 6.5 * max(map(len, (self.rows or {0: ""}).values()))
        )
        top, bottom = 20 if self.title else 3, self.height - (33 if self.xlabel else 3)
        right = self.width - 10
        first, last = _limits([x for x, _, _ in self._curves], 0.0)
        low, high = _limits([y for _, y, _ in self._curves], 0.04)
        warp = np.log if self.log else np.asarray

        def across(x: np.ndarray) -> np.ndarray:
            ends = warp([first, last])
            return np.interp(warp(np.clip(x, first, last)), ends, [left, right])

        def down(y: np.ndarray) -> np.ndarray:
            return np.interp(y, [low, high], [bottom, top])

        parts = [rectangle(left, top, right - left, bottom - top, "#f8f9fa")]
        for start, end in across(np.reshape(self.shaded, (-1, 2))):
            parts.append(
                rectangle(start, top, max(end - start, 1), bottom - top, "#dbe9f6")
            )
        ticks = _LOG_TICKS if self.log else _ticks(first, last, self.width / 70)
        for tick in ticks[(ticks >= first) & (ticks <= last)]:
            at = float(across(tick))
            parts.append(rectangle(at, top, 0.6, bottom - top, "#dfe3e8"))
            parts.append(text(at, bottom + 13, f"{tick:z.10g}") * bool(self.xlabel))
        rows = self.rows or {}
        if self.ylabel:
            rows = {y: f"{y:z.6g}" for y in _ticks(low, high, self.height / 40)}
            turned = 'transform="rotate(-90)"'
            parts.append(text(-(top + bottom) / 2, 11, self.ylabel, more=turned))
        parts += [
            text(left - 4, float(down(np.array(y))) + 4, s, "end")
            for y, s in rows.items()
        ]
        parts += [_line(across(x), down(y), colour) for x, y, colour in self._curves]
        middle = (left + right) / 2
        parts.append(text(middle, 13, self.title, more='class="title"'))
        parts.append(text(middle, self.height - 4, self.xlabel))
        return svg(self.width, self.height, *parts)


def _limits(arrays: list[np.ndarray], margin: float) -> tuple[float, float]:
    low, high = min(x.min() for x in arrays), max(x.max() for x in arrays)
    pad = margin * (high - low) if high > low else abs(high) / 2 or 1.0
    return float(low - pad), float(high + pad)


def _ticks(low: float, high: float, most: float) -> np.ndarray:
    locator = MaxNLocator(max(int(most), 2), steps=[1, 2, 5, 10])
    ticks = np.asarray(locator.tick_values(low, high))
    return ticks[(ticks >= low) & (ticks <= high)]


def _line(x: np.ndarray, y: np.ndarray, colour: str) -> str:
    """Return a curve; of many points in one pixel, the lowest and the highest."""
    if len(x) > 3 * (x[-1] - x[0]):
        starts = np.flatnonzero(np.diff(np.floor(x), prepend=-1))
        limits = np.minimum.reduceat(y, starts), np.maximum.reduceat(y, starts)
        x, y = x[starts].repeat(2), np.column_stack(limits).ravel()
    tenths = np.rint(10 * np.column_stack([x, y])).astype(int)
    steps = " ".join(map(str, np.diff(tenths, axis=0, prepend=0).ravel().tolist()))
    return f'<path class="curve" stroke="{colour}" d="m{steps}"/>'
