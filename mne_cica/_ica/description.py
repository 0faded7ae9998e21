"""The parts of a paper's methods text that all estimators share."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import mne
import numpy as np
import scipy

from .. import __version__
from .._recordings.recording import Recording

MNE = (
    "Gramfort A, Luessi M, Larson E, Engemann DA, Strohmeier D, Brodbeck C, Goj R, "
    "Jas M, Brooks T, Parkkonen L, Hämäläinen M (2013). MEG and EEG data analysis with "
    "MNE-Python. Front Neurosci 7:267."
)
_CHANNELS = {"mag": "magnetometer", "grad": "gradiometer", "ref_meg": "MEG reference"}
_CHANNELS |= {"seeg": "sEEG", "ecog": "ECoG"}


class Description:
    """A paragraph that grows by sentences, and the works that it cites."""

    def __init__(self) -> None:
        self._sentences: list[str] = []
        self._references: set[str] = set()

    def __str__(self) -> str:
        references = sorted(self._references, key=str.casefold)
        return " ".join(self._sentences) + "\n\nReferences\n" + "\n".join(references)

    def add(self, sentence: str, *references: str, note: str = "") -> None:
        """Add a sentence, with a note and its citations in brackets at the end.

        A reference begins as in "Berg P, Scherg M (1994). ".
        """
        self._references.update(references)
        brackets = "; ".join(filter(None, [note, *map(_cite, references)]))
        sentence = sentence.removesuffix(".") + (f" ({brackets})." if brackets else ".")
        self._sentences.append(sentence[0].upper() + sentence[1:])


def _cite(reference: str) -> str:
    """Shorten a reference to its authors and year."""
    authors, *dated = re.split(r" \((\d{4})\)\. ", reference, maxsplit=1)
    authors = authors if dated else authors.partition(". ")[0]
    names = [re.sub(r" [A-ZÀ-Þ-]+$", "", name) for name in authors.split(", ")]
    many = len(names) > 2 or names[-1] == "et al."
    who = f"{names[0]} et al." if many else " and ".join(names)
    return f"{who}, {dated[0]}" if dated else who


def note_provenance(recording: Recording) -> dict[str, Any]:
    """Return what only the time of a fit can tell: the software and the duration."""
    return {
        "mne_cica": __version__,
        "mne": mne.__version__,
        "numpy": np.__version__,
        "scipy": scipy.__version__,
        "seconds": recording.n_samples / recording.sfreq,
    }


def describe_software(text: Description, provenance: dict[str, Any]) -> None:
    """Name the versions that made a model; only release 0.1 noted none."""
    software = "mne-cica 0.1 and MNE-Python"
    if "mne_cica" in provenance:
        software = (
            "mne-cica {mne_cica}, NumPy {numpy}, SciPy {scipy} and MNE-Python {mne}"
        ).format(**provenance)
    text.add(f"The data were processed with {software}", MNE)


def describe_data(info: mne.Info, provenance: dict[str, Any]) -> str:
    """Return a phrase for the data of a fit."""
    types = Counter(info.get_channel_types())
    channels = join(f"{n} {_CHANNELS.get(t, t.upper())}" for t, n in types.items())
    length = f"{provenance['seconds']:.0f} s of " if "seconds" in provenance else ""
    band = f"{info['highpass']:g}–{info['lowpass']:g} Hz"
    plural = "s" * (len(info["ch_names"]) > 1)
    return (
        f"{length}{channels} channel{plural} ({band}, sampled at {info['sfreq']:g} Hz)"
    )


def describe_solver(
    text: Description, settings: Sequence[str], seed: object, converged: Any
) -> None:
    """State the settings and the seed, if that is a number, and any failure."""
    if isinstance(seed, int | np.integer):
        settings = [*settings, f"the random seed {seed}"]
    ending = "" if np.all(converged) else ", and did not converge"
    if np.any(converged) and ending:
        ending += f" in {count(np.logical_not(converged).sum(), 'band')}"
    text.add(f"The fit used {join(settings)}{ending}")


def count(n: int, noun: str) -> str:
    """Return a number of things, in words."""
    return f"{n} {noun}{'s' * (n != 1)}"


def join(words: Iterable[str]) -> str:
    """List some words as prose does."""
    *most, last = words
    return f"{', '.join(most)} and {last}" if most else last
