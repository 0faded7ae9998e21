"""The report on one recording: the verdict, the evidence, and then the details."""

import html
import re

import mne

from ..._cleaning.channels.decision import some_of
from ..._cleaning.detection import Search
from ..._cleaning.evidence.spectra import plot_before_after
from ..._recordings.channels import can_draw_maps
from ...report import add_components
from .._job import TABLE
from .._messages import Progress
from .._options import KINDS
from .._outcome import Outcome
from .._prepare import duration
from .._verdict import Verdict, title
from .kept import plot_kept
from .style import STYLE, banner, block, listed, picture, tag

# The checks refit the model this many times over, and run unasked within this wait.
_CHECK_FITS, _SHORT_WAIT = 8, 15.0
# The components that stay in are shown up to this number, from this much data.
_MOST_KEPT, _SAMPLE_SECONDS = 10, 120.0
_COMPONENT_IS = (
    "A component is one source that the model separated from the mixture at the "
    "sensors. The evidence follows below, and then how to overrule it."
)
_EVIDENCE_KEY = (
    "Eyes show at the forehead, as slow deflections. The heart repeats one shape with "
    "every beat. Muscle comes in bursts at the edge of the head, and its spectrum does "
    "not fall. Mains is a row of sharp peaks. After cleaning, the average around the "
    "events should be nearly flat, and the trace between them as it was."
)


def make_report(outcome: Outcome, verdict: Verdict, progress: Progress) -> mne.Report:
    """Return the report."""
    report = mne.Report(title=html.escape(outcome.job.stem))
    report.add_custom_css(STYLE)
    with progress.step("Drawing the report"):
        _add(report, _verdict(outcome, verdict), "Verdict")
        _add_evidence(report, outcome)
        _add_before_after(report, outcome)
        _add(report, _review(outcome), "Overruling it")
        _add_kept(report, outcome)
        _add(report, _channels(outcome), "Channels and settings")
    _add_details(report, outcome, progress)
    return report


def _verdict(outcome: Outcome, verdict: Verdict) -> str:
    setup, done = outcome.setup, outcome.job.options.clean
    return block(
        banner(verdict.level, verdict.headline, verdict.effect),
        listed("Needs a look", verdict.to_check),
        listed("Removed" if done else "Found", verdict.removed),
        tag("p", _COMPONENT_IS, "aside") * bool(verdict.removed),
        listed("Left in", verdict.left_in),
        listed(
            f"Channels: {len(setup.plan.fitted)} fitted, and these left as recorded",
            setup.plan.left_out(),
        )
        or tag("h3", f"Channels: all {len(setup.plan.fitted)} were fitted"),
        tag("p", setup.lacking or setup.describe()[-1], "aside"),
    )


def _add_evidence(report: mne.Report, outcome: Outcome) -> None:
    if not outcome.removed:
        return
    for figure in outcome.ica.plot_evidence(outcome.original, show=False):
        _add(report, picture(figure), _in_words(str(figure.get_label())), "Evidence")
    _add(report, block(tag("p", _EVIDENCE_KEY)), "Reading these", "Evidence")


def _in_words(label: str) -> str:
    """Turn "ICA003: eog" into "Component 3: eyes"."""
    parts = [KINDS.get(part, part) for part in label.split(": ")]
    return re.sub(r"^ICA0*(\d)", r"component \1", ": ".join(parts)).capitalize()


def _add_before_after(report: mne.Report, outcome: Outcome) -> None:
    if not outcome.removed:
        return
    ica, section = outcome.ica, "Before and after"
    saved = "as saved" if outcome.job.options.clean else "as --clean would save them"
    for ch_type, picks in mne.channel_indices_by_type(ica.info).items():
        if names := [ica.ch_names[k] for k in picks]:
            figure = plot_before_after(outcome.original, outcome.cleaned, names)
            caption = (
                f"The data as read (red) and {saved} (black). Neither is filtered."
            )
            _add(report, picture(figure, caption), ch_type.upper(), section)
    caption = "Blue is power that was removed. Red would be power that was added."
    _add(
        report,
        picture(outcome.change.plot(show=False), caption),
        "Each channel",
        section,
    )


def _add_kept(report: mne.Report, outcome: Outcome) -> None:
    ica, inst = outcome.ica, outcome.cleaned
    kept = [e.component for e in outcome.entries if e.component >= 0 and not e.is_bad]
    if not kept:
        return
    if isinstance(inst, mne.BaseEpochs):
        inst = inst[: max(round(len(inst) * _SAMPLE_SECONDS / duration(inst)), 1)]
    elif duration(inst) > 2 * _SAMPLE_SECONDS:
        inst = inst.copy().crop(tmax=_SAMPLE_SECONDS)
    work = Search(
        inst, ica.ch_names, [], highpass=outcome.job.options.highpass
    ).work.inst
    caption = (
        "Number, scalp map, first seconds and spectrum, in the cleaned data. A brain "
        "source has a smooth map and a spectrum that falls, often peaking near 10 Hz."
    )
    figure = plot_kept(ica, work, kept[:_MOST_KEPT])
    _add(report, picture(figure, caption), "Largest that stay in")


def _add(
    report: mne.Report, content: str, name: str, section: str | None = None
) -> None:
    report.add_html(content, html.escape(name), section=section, tags="cleaning")


def _review(outcome: Outcome) -> str:
    """Return commands to copy, each of which adds one change to this result."""
    job, options = outcome.job, outcome.job.options
    parts = [tag("p", "These use the saved model, so nothing is fitted again.")]
    if found := next((e for e in outcome.removed if e.findings), None):
        command = job.command(clean=True, keep=(*options.keep, found.key))
        parts += [tag("p", f"To leave {title(found).lower()} in:"), tag("pre", command)]
    spare = next((e for e in outcome.entries if not (e.is_bad or e.findings)), None)
    if spare:
        command = job.command(clean=True, exclude=(*options.exclude, spare.key))
        parts += [
            tag("p", f"To remove component {spare.key} too:"),
            tag("pre", command),
        ]
    table = (
        "Put your own numbers there, with commas between. Or open "
        f"{job.path(TABLE).name}, change the status of any row to good or bad, save "
        "it, and run:"
    )
    command = job.command(clean=True, exclude=(), keep=(), components=job.path(TABLE))
    return block(*parts, tag("p", table), tag("pre", command))


def _channels(outcome: Outcome) -> str:
    job, ica, inst = outcome.job, outcome.ica, outcome.original
    how = "whole" if job.options.plain else "only when and where they are artefact"
    rows = {
        "Recording": job.label,
        "Data": f"{duration(inst):.1f} s at {inst.info['sfreq']:.6g} Hz",
        "Model": f"{type(ica).__name__} with {ica.n_components_} components",
        "Subtraction": f"Components are subtracted {how}",
        "Fitted channels": some_of(ica.ch_names, 64),
        "Eye leads": ", ".join(outcome.setup.leads("eog")) or "none",
        "Heart leads": ", ".join(outcome.setup.leads("ecg")) or "none",
        "Command": job.command(),
    }
    body = "".join(f"<tr>{tag('th', k)}{tag('td', v)}</tr>" for k, v in rows.items())
    return block(f"<table>{body}</table>")


def _add_details(report: mne.Report, outcome: Outcome, progress: Progress) -> None:
    """Add the table of components and their maps, and the checks if there is time."""
    options, ica = outcome.job.options, outcome.ica
    wait = _CHECK_FITS * outcome.learned.seconds
    if options.checks or (wait < _SHORT_WAIT and not options.quick):
        with progress.step("Checking the components"):
            kinds = ["line"] if "line" in options.kinds else []
            search = Search(
                outcome.original, ica.ch_names, kinds, highpass=options.highpass
            )
            add_components(report, ica, search.work.inst, rng=options.seed)
        return
    with progress.step("Listing the components"):
        add_components(report, ica, rng=options.seed)
    waves = ", and whether they travel" * can_draw_maps(ica.info)
    text = (
        f"Left out: whether the components come back in halves of the data{waves}. "
        "Cleaning does not depend on that. To add these checks:"
    )
    command = outcome.job.command(quick=False, checks=True) + " --overwrite"
    _add(report, block(tag("p", text), tag("pre", command)), "Checks of components")
