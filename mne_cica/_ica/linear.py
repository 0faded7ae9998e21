"""What a linear ``apply`` subtracts: lines by fixed filters, and components."""

from collections.abc import Mapping, Sequence

import numpy as np

from .._cleaning.findings import Finding
from .._cleaning.kinds.line import core as line
from .._cleaning.removal import edit_within
from .._dsp.response import EVERYTHING
from .._recordings.recording import Recording
from .model import Model
from .subtraction import choose_removals, subtract


def subtract_linear(
    model: Model,
    recording: Recording,
    marks: Mapping[int, np.ndarray],
    findings: Sequence[Finding],
    band: np.ndarray,
    discard: np.ndarray | None,
    limits: tuple[int, int],
    n_jobs: int | None = None,
) -> None:
    """Subtract the lines among the findings by fixed filters, and then components."""
    if not (lines := [finding for finding in findings if finding.kind == "line"]):
        responses = choose_removals(model, marks, band)
        subtract(model, recording, responses, discard, limits, n_jobs)
        return

    def edit(draft: Recording) -> None:
        line.subtract(lines, draft, targeted=False)
        if responses := choose_removals(model, marks, EVERYTHING):
            subtract(model, draft, responses, None, (0, draft.n_times), n_jobs)

    edit_within(edit, model, recording, band, discard, limits)
