"""The methods with which an ICA finds artefacts, shows them and subtracts them."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any, Self

import mne
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .._dsp.profile import Profile
from .._dsp.response import EVERYTHING
from .._ica.adaptation import Adapted
from .._ica.base import BaseICA, Request
from .._ica.description import (
    Description,
    count,
    describe_data,
    describe_software,
    note_provenance,
)
from .._ica.model import Model
from .._ica.subtraction import choose_marks, choose_removals, subtract
from .._parallel import own_threads, thread_limit
from .._recordings.recording import Recording, kind_of
from .._selection import check_indices, flatten_indices
from .._types import Fittable, Frequencies, Indices, Names, Verbose
from . import marks
from .components import estimate_components, measure_components
from .data.background import Background
from .data.block import Event
from .data.sample import placed, undropped
from .deferred import Deferring
from .description import describe_cleaning
from .detection import Search, with_events
from .evidence.figure import plot_evidence
from .evidence.gather import gather_evidence
from .evidence.parts import Part, follow
from .evidence.picture import plot_record
from .evidence.record import Record, usual_amplitudes
from .findings import Finding, as_table
from .kind import DEFAULT_KINDS, check_kinds, kind_for
from .kinds.line.components import Harmonic, carried_lines, score_line_noise
from .kinds.line.core import seen_through
from .origin.judge import Judge
from .removal import Removal, Step, edit_within, linear_steps, split_marks, steps_for


class CleaningICA(Deferring, BaseICA):
    """An ICA that knows the kinds of artefact."""

    _profile: Profile | None
    _background: Background | None
    # Release 0.1 took only the bursts of a marked component. Its marks still do that.
    _bursts_only: list[int]
    _provenance: dict[str, Any]
    findings_: list[Finding]
    spared_: list[Finding]
    unchecked_: dict[str, str]
    unhandled_: dict[str, str]

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle of an earlier release lacks what has been added since.
        if "_model" in state:
            marked = [*state["exclude"], *state["exclude_bands"]]
            state = _nothing_found() | {"_bursts_only": marked} | state
        self.__dict__.update(state)

    def _hold(self, model: Model, recording: Recording, **own: object) -> None:
        own["_profile"] = measure_components(model, recording)
        own["_provenance"] = note_provenance(recording)
        super()._hold(model, recording, **_nothing_found() | own)

    def _record(self, search: Search) -> list[Finding]:
        """Mark what a search has found, in place of older findings of its kinds."""
        findings = search.attributed(self._model)
        marks.record(self, search.kinds, findings, search.spared, search.unchecked)
        kinds = sorted({*self._provenance.get("kinds", ()), *search.kinds})
        self._provenance = self._provenance | {"kinds": kinds}
        self.unhandled_, self._background = search.unhandled, search.context.background
        return findings

    def _removal(
        self, findings: Iterable[Finding], by_hand: dict[int, np.ndarray] | None = None
    ) -> Removal:
        """Return what subtracts some findings and components under targeted rules."""
        background, findings = self._background, list(findings)
        steps = steps_for(findings, with_dirt=background is not None)
        if by_hand:
            estimate = partial(
                estimate_components,
                self._model,
                by_hand,
                self._profile,
                self._bursts_only,
            )
            steps.append(Step("component", estimate))
        judge = Judge(placed(self.info), background.scales) if background else None
        return Removal(steps, background, judge)

    def _targets(self) -> Removal:
        """Return what a targeted ``apply`` does with the present marks."""
        marked = choose_marks(
            self.n_components_, None, [self.exclude], self.exclude_bands
        )
        return self._removal(*split_marks(self.findings_, marked))

    def _step(self, finding: Finding) -> Step:
        """Return what subtracts one finding alone, or a component if it has no kind."""
        if finding.kind:
            return steps_for([finding], with_dirt=False)[0]
        return self._removal([], {finding.component: np.array(finding.bands)}).steps[-1]

    def _to_follow(self, inst: Fittable) -> Recording:
        """Return the model's channels of data in which each artefact can be seen."""
        if kind_of(inst) == "evoked":
            raise TypeError("inst must be an instance of Raw or Epochs, got Evoked.")
        return self._recording(undropped(inst), strict=True)

    def _follow(
        self, recording: Recording, see: Callable[[Part], None], tried: list[Finding]
    ) -> list[Event]:
        """Show ``see`` each part of a targeted ``apply``, and return the gaps."""
        marked = choose_marks(
            self.n_components_, None, [self.exclude], self.exclude_bands
        )
        findings, by_hand = split_marks(self.findings_, marked)
        removal, steps = self._removal(findings, by_hand), map(self._step, tried)
        with thread_limit(self._n_jobs):
            return follow(
                removal, findings, recording, see, list(zip(tried, steps, strict=True))
            )

    def _survey(self, inst: Fittable, measured: bool) -> Record:
        """Return the record of a targeted ``apply``."""
        record = Record(self._to_follow(inst), measured)
        record.add_gaps(self._follow(record.recording, record.see, self.spared_))
        for finding in self.spared_:
            assert self._background is not None
            record.add_spared(finding, self._background.scales)
        return record

    def _findings_in(self, inst: Fittable) -> list[Finding]:
        """Return the findings with the events that they have in some data."""
        if self._background is None:  # a model of release 0.1 lists none anew
            return self.findings_
        recording = self._to_follow(inst)
        with thread_limit(self._n_jobs):
            log = self._removal(self.findings_).survey(recording)
        return with_events(self.findings_, log, recording.ch_names)

    def _subtract(self, recording: Recording, request: Request) -> None:
        model, findings = self._model, [] if request.only_marked else self.findings_
        if request.targeted:
            if recording.kind == "evoked":
                raise ValueError(
                    "Targeted subtraction needs to see each artefact, and an average "
                    "hides them. Apply it to the Epochs and average those, or pass "
                    "targeted=False."
                )
            edit = self._removal(*split_marks(findings, request.marks)).subtract_from
        elif lines := [
            f for f in split_marks(findings, request.marks)[0] if kind_for(f).linear
        ]:
            if isinstance(recording, Adapted):
                change = recording.adaptation.restore @ recording.adaptation.express
                lines = [seen_through(finding, change) for finding in lines]
            rest = marks.beyond(request.marks, lines)

            def edit(draft: Recording) -> None:  # type: ignore[misc]
                Removal(linear_steps(lines)).subtract_from(draft)
                if responses := choose_removals(model, rest, EVERYTHING):
                    subtract(model, draft, responses, None, (0, draft.n_times))

        else:
            return super()._subtract(recording, request)
        with thread_limit(self._n_jobs):
            edit_within(edit, model.mean, recording, *request[1:4])

    @mne.verbose
    def find_bads(
        self,
        inst: Fittable,
        kinds: str | Iterable[str] = DEFAULT_KINDS,
        *,
        eog: Names = None,
        ecg: Names = None,
        references: Names = None,
        line_freq: Frequencies = None,
        verbose: Verbose = None,
    ) -> pd.DataFrame:
        """Find artefacts, and mark them for :meth:`apply`.

        This fills ``findings_``, ``labels_``, ``exclude`` and ``exclude_bands``, in
        place of what it found of the same kinds before. If the data cannot show a kind,
        it warns and notes why in ``unchecked_``. See :ref:`cleaning`.

        Parameters
        ----------
        inst : instance of Raw | Epochs
            The data, filtered or not. They are left as they are.
        kinds : str | sequence of str
            What to look for, as in :func:`mne_cica.clean`.
        eog, ecg : str | list of str | None
            The leads. None takes those that the channels' types, names or signals point
            to. Neither is needed.
        references : str | list of str | None
            Channels that record an artefact and no brain signal, such as accelerometers
            or wire loops. Naming any adds ``"ref"`` to ``kinds``. None takes the MEG
            reference channels.
        line_freq : float | sequence of float | None
            The rate of a stimulator whose comb to remove, or the frequency of mains.
            Mains is looked for in any case; naming it also removes its faintest
            aliases.
        verbose : bool | str | int | None
            The logging level; see :func:`mne.verbose`.

        Returns
        -------
        table : instance of pandas.DataFrame
            A row for each artefact: its ``component`` (-1 if it makes up none), its
            ``kind``, the ``bands`` in which it is removed, the ``evidence``, and as
            ``score`` its share of the component's power in those bands; its ``origin``
            and the ``channels`` to which it is confined. The last rows are ``spared``:
            they looked like artefacts, and stay. ``spared_`` keeps those.
        """
        recording = self._recording(undropped(inst), strict=True)
        named: dict[str, Any] = {"eog": eog, "ecg": ecg, "references": references}
        with thread_limit(self._n_jobs), own_threads():
            search = Search([recording], kinds, self.info, line_freq=line_freq, **named)
            search.run()
            search.note(search.removal().survey(recording))
            search.conclude()
            return as_table(self._record(search), search.spared, search.unchecked)

    def plot_evidence(
        self, inst: Fittable, picks: Indices = None, *, show: bool = True
    ) -> list[Figure]:
        """Plot why each artefact is removed, and what targeted subtraction takes.

        A figure has the map of what is subtracted (bars, if the channels have no
        positions) and the component's time course. For the channel that loses most it
        has the spectrum, the average around the artefact's events and an excerpt, each
        before and after, from 1 Hz on and without the kinds that go earlier. What has
        no waveform that repeats has its RMS in place of the average. Epochs lie end to
        end. The figure of what was spared says why and where its source lies, and shows
        what :meth:`remove_spared` would take.

        Parameters
        ----------
        inst : instance of Raw | Epochs
            The data before cleaning: those that :meth:`find_bads` saw.
        picks : int | array-like of int | None
            The components, marked or not. None takes the marked ones, and then the
            findings that make up no component, such as mains, and last what was spared.
        show : bool
            Whether to show the figures.

        Returns
        -------
        figs : list of matplotlib.figure.Figure
            One for each component and kind of artefact, labelled as ``"ICA003: eog"``.
        """
        self._check_fitted()
        n = self.n_components_
        marked = choose_marks(n, None, [self.exclude], self.exclude_bands)
        chosen = None if picks is None else check_indices("picks", picks, n)
        recording = self._to_follow(inst)
        return plot_evidence(gather_evidence(self, recording, marked, chosen), show)

    def get_annotations(self, inst: Fittable) -> mne.Annotations:
        """Return what targeted :meth:`apply` does to some data, and what it cannot do.

        ===================== =========================================================
        Description           Meaning
        ===================== =========================================================
        ``"eog"``, ...        An event of that kind is removed. ``"electrode"`` names
                              the channels that are repaired.
        ``"spared_eog"``, ... An event of a source in ``spared_``. It stays.
        ``"left_electrode"``  A fault of the channels named, which stays because the
                              model has no finding of that kind.
        ``"BAD_gap"``         Zeros, held values or a jump in most channels.
        ``"BAD_motion"``, ... Too much is spoilt at once to repair it.
        ===================== =========================================================

        What is removed throughout has no events, and so no annotation: mains, tension,
        gaze and the components that you have marked. :meth:`plot_cleaning` shows those.

        Parameters
        ----------
        inst : instance of Raw | Epochs
            The data before cleaning. They are left as they are.

        Returns
        -------
        annotations : instance of mne.Annotations
            For ``set_annotations`` of ``inst`` or of its cleaned copy. Epochs made from
            a Raw with them drop the trials that touch a ``BAD`` span. To keep your
            event codes, take the events from the annotations before you add these.

        Examples
        --------
        >>> import mne_cica
        >>> raw = mne_cica.simulation.simulate_recording(duration=30, rng=0).raw
        >>> raw[:, 1000:1200] = 0
        >>> cleaned, ica = mne_cica.clean(raw, rng=0, verbose="error")
        >>> notes = ica.get_annotations(raw)
        >>> cleaned = cleaned.set_annotations(cleaned.annotations + notes)
        >>> cleaned.annotations.count()["BAD_gap"]
        1
        """
        return self._survey(inst, measured=False).annotations()

    def plot_cleaning(self, inst: Fittable, *, show: bool = True) -> Figure:
        """Plot all that targeted :meth:`apply` does, as a picture of channels by time.

        The rows at the top show when each kind is removed, with the number of its
        events, and the other spans of :meth:`get_annotations`. Below, each channel has
        the colour of the kind that takes most from it: the more, the deeper. Dark grey
        is a fault that is left in, and black is beyond repair.

        Parameters
        ----------
        inst : instance of Raw | Epochs
            The data before cleaning. Epochs lie end to end.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : instance of matplotlib.figure.Figure
            The figure.
        """
        record = self._survey(inst, measured=True)
        usual = usual_amplitudes(record.recording, self._background)
        return plot_record(record, usual, show)

    def unmark(
        self, components: Indices = None, kinds: str | Iterable[str] = ()
    ) -> Self:
        """Overrule :meth:`find_bads`, so that :meth:`apply` leaves something in.

        Parameters
        ----------
        components : int | array-like of int | None
            Components to keep at all frequencies.
        kinds : str | sequence of str
            Kinds of artefact to keep, also where they make up no component.

        Returns
        -------
        self : object
            The estimator.
        """
        self._check_fitted()
        indices = check_indices("components", components, self.n_components_)
        found = [finding.kind for finding in self.findings_]
        marks.unmark(self, indices, check_kinds(kinds, found))
        return self

    def remove_spared(self, indices: Indices = None) -> Self:
        """Overrule the judge, so that targeted :meth:`apply` removes what it spared.

        Look at :meth:`plot_evidence` first: a discharge that is erased cannot be seen.

        Parameters
        ----------
        indices : int | array-like of int | None
            Places in ``spared_``; None takes all. They move to ``findings_``.

        Returns
        -------
        self : object
            The estimator.
        """
        self._check_fitted()
        every = range(len(self.spared_))
        chosen = every if indices is None else flatten_indices("indices", indices)
        if wrong := [k for k in chosen if k not in every]:
            raise ValueError(
                f"spared_ has {len(every)} entries, so indices cannot hold {wrong}."
            )
        self.findings_ = self.findings_ + [
            replace(finding, evidence=f"removed as asked: {finding.evidence}")
            for k, finding in enumerate(self.spared_)
            if k in chosen
        ]
        self.spared_ = [f for k, f in enumerate(self.spared_) if k not in chosen]
        return self

    @mne.verbose
    def find_bads_line(
        self,
        inst: Fittable,
        line_freq: float | None = None,
        threshold: float = 0.5,
        *,
        exclude_bands: bool = False,
        verbose: Verbose = None,
    ) -> tuple[list[int], np.ndarray]:
        """Find the components that carry mains or its harmonics.

        The result is also stored in ``labels_``: under ``"line"``, for each harmonic
        under a key such as ``"line/100"``, and under mne-icalabel's ``"line_noise"``.

        Parameters
        ----------
        inst : instance of Raw | Epochs
            The data.
        line_freq : float | None
            The nominal mains frequency; the true one is found near it. None takes
            ``inst.info["line_freq"]``, or else whichever of 50 and 60 Hz is stronger.
        threshold : float
            The score above which a component is reported.
        exclude_bands : bool
            If True, mark each one for removal within 2 Hz of the harmonics that it
            carries, as :meth:`exclude_band` does. That spares its other frequencies.
            While those marks stand, :meth:`apply` takes the lines there with filters of
            their own, which ``findings_`` holds.
        verbose : bool | str | int | None
            The logging level; see :func:`mne.verbose`.

        Returns
        -------
        line_idx : list of int
            The components, by falling score.
        scores : ndarray, shape (n_components,)
            The share of a component's power within 4 Hz of a harmonic that is in a
            narrow peak on it, at the harmonic where that is largest.
        """
        self._check_fitted()
        if not 0 < threshold < 1:
            raise ValueError(f"threshold must be between 0 and 1, got {threshold}.")
        harmonics = score_line_noise(
            self.get_sources(inst), self._model.ranges, line_freq
        )
        best = np.max([harmonic.scores for harmonic in harmonics], axis=0)
        order = np.argsort(-best, kind="stable")
        for key in [key for key in self.labels_ if key.startswith("line/")]:
            del self.labels_[key]
        marks.set_label(self, "line", order[best[order] > threshold].tolist())
        carriers: dict[int, list[Harmonic]] = {}
        for harmonic in harmonics:
            if found := order[harmonic.scores[order] > threshold].tolist():
                self.labels_[f"line/{harmonic.nominal:g}"] = found
                if exclude_bands:
                    self.exclude_band(found, *harmonic.band)
                    for index in found:
                        carriers.setdefault(index, []).append(harmonic)
        if exclude_bands:
            recording = self._recording(undropped(inst))
            self.findings_ = [
                *(f for f in self.findings_ if f.kind != "line" or f.component < 0),
                *carried_lines(recording, carriers, harmonics[0].base),
            ]
        return list(self.labels_["line"]), best

    def describe_methods(self, *, targeted: bool | None = None) -> str:
        """Return a paragraph for the methods of a paper, and its references.

        It gives the versions that made the fit, the data and the settings, and what is
        removed with the present marks. Add what you did before and after.

        Parameters
        ----------
        targeted : bool | None
            How you subtract; see :meth:`apply`. None is as :func:`mne_cica.clean` did
            if that made the model, and otherwise False, as for :meth:`apply`.

        Returns
        -------
        text : str
            The paragraph, a blank line, and one reference on each line.

        Examples
        --------
        >>> import mne_cica
        >>> raw = mne_cica.simulation.simulate_recording(duration=60, rng=0).raw
        >>> print(mne_cica.SpectralICA(5, rng=0).fit(raw).describe_methods())
        The data were processed with mne-cica ... 60 s of 32 EEG channels ...

        References
        ----------
        ...
        """
        self._check_fitted()
        if targeted is None:
            targeted = self._provenance.get("targeted", False)
        describe_software(text := Description(), self._provenance)
        self._describe_fit(
            text,
            f"{count(self.n_components_, 'component')} were estimated from "
            + describe_data(self.info, self._provenance),
        )
        describe_cleaning(text, self, targeted)
        return str(text)

    def _describe_fit(self, text: Description, subject: str) -> None:
        """Add how the components were found, in a sentence that begins as given."""
        raise NotImplementedError


def _nothing_found() -> dict[str, object]:
    return {
        "findings_": [],
        "spared_": [],
        "unchecked_": {},
        "unhandled_": {},
        "_background": None,
        "_provenance": {},
        "_bursts_only": [],
    }
