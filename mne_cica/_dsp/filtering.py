"""Running responses over blocks of a real signal, at any sampling rate."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import fft

from .response import BandsOnly, Response, Term


class BandFilter:
    """The sum of some responses.

    Attributes
    ----------
    direct : list of Product
        The part that acts on each sample alone.
    scale : float
        The samples in which the sharpest fade has one cycle. The rest of the filter
        is down to 3 % of its peak after that many, and to 0.1 % after four times as
        many. Zero if there is no rest.
    limited : bool
        Whether a range ends somewhere. That edge is as tall as the signal, whereas
        neighbouring corrections differ little.
    blind : bool
        Whether that rest passes no constant and no slope.
    """

    def __init__(self, responses: Sequence[Response], n_out: int, sfreq: float) -> None:
        self.responses, self.n_out, self.sfreq = responses, n_out, sfreq
        self.direct = [part for r in responses if (part := r.direct) is not None]
        finest = min((r.finest_fade(sfreq / 2) for r in responses), default=np.inf)
        self.scale = sfreq / finest
        self.limited = any(r.is_limited(sfreq / 2) for r in responses)
        self.blind = not any(isinstance(r, BandsOnly) for r in responses)
        self._terms = lru_cache(maxsize=4)(self._make_terms)

    def circular(self, data: np.ndarray) -> np.ndarray:
        """Run all but the direct part over (..., n_in, n) data that repeat."""
        spectrum = fft.rfft(data)
        out = np.zeros(
            (*data.shape[:-2], self.n_out, spectrum.shape[-1]), spectrum.dtype
        )
        for term in self._terms(data.shape[-1], data.dtype):
            part = spectrum[..., term.where]
            out[..., term.where] += term.matrix(part, term.gain)
            if term.mirror is not None:
                out[..., term.where] += term.matrix(part.conj(), term.mirror).conj()
        return fft.irfft(out, data.shape[-1], overwrite_x=True)

    def _make_terms(self, n_fft: int, dtype: np.dtype) -> list[Term]:
        grid = fft.rfftfreq(n_fft, 1 / self.sfreq)
        terms = (t for r in self.responses for t in r.terms(grid, self.sfreq / 2))
        return [term.astype(dtype) for term in terms]
