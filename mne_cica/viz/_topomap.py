"""One complex scalp map, drawn through MNE's topomap."""

from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes
from matplotlib.colorbar import make_axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from numpy.typing import ArrayLike

from .._checks import check_int, check_option, check_positive
from .._recordings.channels import pick_sensor_type
from .._types import Panels
from ._colors import PHASE_CMAP, complex_colors, draw_complex_legend, label_phase_axis
from ._figures import finish, make_panels

PARTS = {
    "complex": "Complex map",
    "magnitude": "Magnitude",
    "phase": "Phase",
    "real": "Real part",
    "imag": "Imaginary part",
}
_GEOMETRY = ("outlines", "sphere", "image_interp", "extrapolate", "border", "res")


@dataclass(frozen=True)
class Scalp:
    """The channels of one sensor type, and how to draw maps of them.

    Attributes
    ----------
    picks : ndarray of int
        Their places among all channels.
    info : instance of mne.Info
        Their positions.
    """

    picks: np.ndarray
    info: mne.Info

    @classmethod
    def of(cls, info: mne.Info, ch_type: str | None) -> Scalp:
        """Choose a sensor type; None prefers one that has a phase."""
        picks = pick_sensor_type(info, ch_type)
        return cls(picks, mne.pick_info(info, picks, verbose="error"))

    @property
    def ch_type(self) -> str:
        """The sensor type."""
        return self.info.get_channel_types()[0]

    @property
    def has_phase(self) -> bool:
        """False for planar gradiometers, whose pairs MNE merges by their RMS."""
        return self.ch_type != "grad"

    def in_units(self, values: np.ndarray) -> tuple[np.ndarray, str]:
        """Return these channels' values in MNE's unit for display, and its name."""
        defaults = mne.defaults.DEFAULTS
        factor = defaults["scalings"].get(self.ch_type, 1.0)
        return factor * values[self.picks], defaults["units"].get(self.ch_type, "AU")

    def check_part(self, part: str | None) -> str:
        """Return the part to draw; None is the fullest that the sensors allow."""
        if part is None:
            return "complex" if self.has_phase else "magnitude"
        check_option("part", part, tuple(PARTS))
        if part != "magnitude" and not self.has_phase:
            raise ValueError(
                "Pairs of gradiometers are merged by their RMS, which has no phase. "
                "Use part='magnitude', or another ch_type."
            )
        return part

    def field(self, values: np.ndarray, **kwargs: Any) -> np.ndarray:
        """Interpolate real and imaginary parts, so that phase never wraps wrongly."""
        geometry = {key: kwargs[key] for key in _GEOMETRY if key in kwargs}
        if geometry.get("image_interp") == "nearest":
            raise ValueError("Complex maps need image_interp='cubic' or 'linear'.")
        # The interpolator has an absolute tolerance.
        peak = np.abs(values).max() or 1.0
        ax, parts = Figure().add_subplot(), []
        for part in (values.real, values.imag):
            image, _ = mne.viz.plot_topomap(
                part / peak, self.info, axes=ax, contours=0, show=False, **geometry
            )
            parts.append(np.ma.filled(image.get_array(), np.nan))
        return peak * (parts[0] + 1j * parts[1])

    def draw(
        self,
        ax: Axes,
        values: np.ndarray,
        part: str,
        *,
        arrows: bool = False,
        **kwargs: Any,
    ) -> AxesImage:
        """Draw these channels' values; return the image."""
        peak = np.abs(values).max() or 1.0
        cmap, limits = {
            "magnitude": ("Reds", (0, peak)),
            "phase": (PHASE_CMAP, (-np.pi, np.pi)),
        }.get(part, ("RdBu_r", (-peak, peak)))
        given = kwargs.pop("vlim", (None, None))
        if kwargs.get("cnorm") is None:
            kwargs["vlim"] = tuple(
                own if wanted is None else wanted
                for wanted, own in zip(given, limits, strict=True)
            )
        kwargs = {"cmap": cmap, "axes": ax, "show": False} | kwargs
        direct = {"real": np.real, "imag": np.imag}.get(part)
        if direct or not self.has_phase:
            shown = (direct or np.abs)(values)
            image = mne.viz.plot_topomap(shown, self.info, **kwargs)[0]
        else:
            contours = kwargs.pop("contours", 6) if part != "phase" else 0
            kwargs["contours"] = 0
            image = mne.viz.plot_topomap(values.real, self.info, **kwargs)[0]
            _repaint(image, self.field(values, **kwargs), part, peak, contours)
        if arrows and self.has_phase:
            _draw_flow(image, self.field(values, **kwargs) / peak)
        return image


def add_key(
    image: AxesImage,
    part: str,
    peak: float,
    unit: str,
    parents: list[Axes] | None = None,
) -> None:
    """Add the colour bar of a map, beside it or beside a group of axes."""
    wide = part == "complex"
    if parents is None:
        bar = image.axes.inset_axes((1.05, 0.12, 0.16 if wide else 0.06, 0.76))
    else:
        n_rows = len({round(ax.get_position().y0, 3) for ax in parents})
        bar, _ = make_axes(
            parents, shrink=min(0.75, 1.6 / n_rows), aspect=5 if wide else 16, pad=0.03
        )
    if wide:
        draw_complex_legend(bar, peak, unit)
        return
    image.figure.colorbar(image, cax=bar, label=f"{PARTS[part]} ({unit})")
    if part == "phase":
        label_phase_axis(bar)


def plot_complex_topomap(
    values: np.ndarray,
    info: mne.Info,
    part: str | None = None,
    *,
    ch_type: str | None = None,
    arrows: bool = False,
    colorbar: bool = True,
    axes: Panels = None,
    show: bool = True,
    **kwargs: Any,
) -> Figure:
    """Plot a complex scalp map.

    Parameters
    ----------
    values : ndarray, shape (n_channels,)
        One complex value for each channel of ``info``, in SI units.
    info : instance of mne.Info
        The channels, with positions.
    part : "complex" | "magnitude" | "phase" | "real" | "imag" | None
        ``"complex"`` shows phase as hue and magnitude as strength. None is that, or
        the magnitude for planar gradiometers, whose merged pairs have no phase.
    ch_type : str | None
        The sensor type to show. None takes the first that has a phase.
    arrows : bool
        Whether to draw where activity moves: down the phase gradient, with a length
        that grows with it and with the power. A real map has none.
    colorbar : bool
        Whether to add the colour bar.
    axes : instance of Axes | None
        Where to draw.
    show : bool
        Whether to show the figure.
    **kwargs : dict
        Passed to :func:`mne.viz.plot_topomap`.

    Returns
    -------
    fig : instance of matplotlib.figure.Figure
        The figure.
    """
    scalp = Scalp.of(info, ch_type)
    part = scalp.check_part(part)
    shown, unit = scalp.in_units(check_map(values, info))
    (ax,) = make_panels(axes, 1, 1, (2.7, 2.3))
    image = scalp.draw(ax, shown, part, arrows=arrows, **kwargs)
    if colorbar:
        add_key(image, part, np.abs(shown).max() or 1.0, unit)
    return finish(ax, show)


def animate_complex_topomap(
    values: np.ndarray,
    info: mne.Info,
    freq: float,
    *,
    n_frames: int = 24,
    ch_type: str | None = None,
    axes: Panels = None,
    show: bool = True,
) -> Figure:
    """Animate the field that a complex map makes over one cycle.

    Parameters
    ----------
    values : ndarray, shape (n_channels,)
        One complex value for each channel of ``info``, in SI units.
    info : instance of mne.Info
        The channels, with positions.
    freq : float
        The frequency in Hz, for the time in the title.
    n_frames : int
        The number of pictures in the cycle, which plays in two seconds.
    ch_type : str | None
        The sensor type to show. None takes the first that has a phase.
    axes : instance of Axes | None
        Where to draw.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : instance of matplotlib.figure.Figure
        The figure. Its attribute ``animation`` is the
        :class:`matplotlib.animation.FuncAnimation`, which can ``save`` a film.
    """
    scalp = Scalp.of(info, ch_type)
    scalp.check_part("real")
    period, n_frames = 1 / check_positive("freq", freq), check_int("n_frames", n_frames)
    shown, unit = scalp.in_units(check_map(values, info))
    (ax,) = make_panels(axes, 1, 1, (2.9, 2.5))
    image, field = scalp.draw(ax, shown, "real", contours=0), scalp.field(shown)
    add_key(image, "real", np.abs(shown).max(), unit)

    def update(frame: int) -> list[AxesImage]:
        image.set_data((field * np.exp(2j * np.pi * frame / n_frames)).real)
        ax.set_title(f"{freq:.3g} Hz, {1e3 * period * frame / n_frames:.0f} ms")
        return [image]

    figure = finish(ax, False)
    animation = FuncAnimation(figure, update, n_frames, interval=2e3 / n_frames)
    figure.animation = animation  # type: ignore[attr-defined]
    figure.canvas.draw()  # starts it
    return finish(ax, show)


def check_map(values: ArrayLike, info: mne.Info) -> np.ndarray:
    """Return one finite complex value per channel, or raise."""
    array = np.asarray(values, complex)
    if array.shape != (info["nchan"],) or not np.isfinite(array).all():
        raise ValueError(
            f"A map needs one finite value for each of the {info['nchan']} channels of "
            f"info, got an array of shape {array.shape}."
        )
    return array


def pixel_grid(image: AxesImage) -> list[np.ndarray]:
    """Return the x and y of each pixel of a topomap."""
    left, right, bottom, top = image.get_extent()
    res = image.get_size()[0]
    return list(
        np.meshgrid(np.linspace(left, right, res), np.linspace(bottom, top, res))
    )


def _repaint(
    image: AxesImage,
    field: np.ndarray,
    part: str,
    peak: float,
    contours: int | np.ndarray,
) -> None:
    """Replace the pixels of a topomap by a part of an interpolated complex field."""
    magnitude = np.abs(field)
    if part == "complex":
        image.set_data(complex_colors(np.nan_to_num(field / peak)))
    else:
        image.set_data(np.angle(field) if part == "phase" else magnitude)
    # Smoothing must blend colours: blending angles would paint a seam at ±π.
    image.set_interpolation_stage("rgba")
    if np.any(contours) and np.nanmax(magnitude) > np.nanmin(magnitude):
        lines = image.axes.contour(
            *pixel_grid(image),
            magnitude,
            contours,
            colors="k",
            linewidths=0.4,
            alpha=0.5,
            zorder=image.get_zorder() + 0.1,
        )
        lines.set_clip_path(image.get_clip_path())


def _draw_flow(image: AxesImage, field: np.ndarray) -> None:
    """Draw ``-|z|**2 grad(arg z)``, which ignores the sign changes of a real map."""
    x, y = pixel_grid(image)
    step = max(len(x) // 9, 1)
    # In radians per head radius; anything up to one is drawn to scale.
    flow = -(field.conj() * np.array(np.gradient(field))[::-1]).imag * len(x) / 2
    inside = np.hypot(x - x.mean(), y - y.mean()) < 0.42 * np.ptp(x)
    lengths = np.nan_to_num(np.hypot(*flow)) * inside
    longest = max(lengths.max(), 1.0)
    drawn = np.zeros_like(inside)
    drawn[step // 2 :: step, step // 2 :: step] = True
    if (drawn := drawn & (lengths > 0.15 * longest)).any():
        image.axes.quiver(
            x[drawn],
            y[drawn],
            *flow[:, drawn],
            pivot="middle",
            angles="xy",
            scale_units="xy",
            scale=longest * 8 / np.ptp(x),
            width=0.009,
            zorder=image.get_zorder() + 5,
        )
