"""The report on one recording: the verdict, the evidence, and then the details."""

import mne

from ..._cleaning.channels.decision import some_of
from ..._cleaning.core import prepared
from ..._cleaning.evidence.residuals import display_unit
from ..._cleaning.evidence.trials import REJECT
from ..._cleaning.kind import check_kinds
from ..._cleaning.removal import GAPS
from ...metrics import component_table
from ...report import _as_html, _make_views
from .._jobs.job import TABLE
from .._messages import Progress
from .._options import KINDS
from .._outcome import TRIAL_WINDOW, Outcome
from .._prepare import duration
from .._verdict import Verdict, spared_in_words, title
from .change import before_and_after, change_by_channel
from .evidence import draw_example, draw_timeline, spared_example
from .gallery import FREQ, MOST_KEPT, draw_components
from .maps import Maps
from .style import as_table, banner, listed, page, picture, tag

# The checks refit the model this many times over, and run unasked within this wait.
_CHECK_FITS, _SHORT_WAIT = 8, 15.0
_RESIDUALS = {
    "kind": "Artefact",
    "measure": "Measure",
    "channel": "Channel",
    "before": "Before",
    "after": "After",
    "background": "Background",
    "unit": "Unit",
}
_TRIALS = {
    "condition": "Condition",
    "n_trials": "Trials",
    "usable_before": "Usable before",
    "usable_after": "Usable after",
    "sme_before": "SME before",
    "sme_after": "SME after",
    "removed": "RMS removed",
    "unit": "Unit",
}
_COMPONENT_IS = (
    "A component is one source that the model separated from the mixture at the "
    "sensors. The evidence follows below, and then how to overrule it."
)
_EVIDENCE_KEY = (
    "Orange is before a subtraction and black after it, in the channel that lost most. "
    "Eyes show at the forehead, as slow deflections. The heart repeats one shape with "
    "every beat. Muscle comes in bursts at the edge of the head, and its spectrum does "
    "not fall. Mains is a row of sharp peaks. After cleaning, the average around the "
    "events should be nearly flat, and the trace between them as it was."
)


def make_report(outcome: Outcome, verdict: Verdict, progress: Progress) -> str:
    """Return the page."""
    with progress.step("Drawing the report"):
        maps = Maps(outcome.ica.info)
        sections = {
            "Evidence": _evidence(outcome, maps),
            "Spared": _spared(outcome, maps),
            "What is left": _what_is_left(outcome),
            "Before and after": _before_and_after(outcome),
            "Overruling it": _review(outcome),
            "Components": _components(outcome, maps),
            "Methods": _methods(outcome),
            "Channels and settings": _channels(outcome),
        }
    sections["Checks of components"] = _checks(outcome, progress)
    shown = [(name.split()[0].lower(), name, x) for name, x in sections.items() if x]
    links = "".join(f'<a href="#{key}">{name}</a>' for key, name, _ in shown)
    top = f"{tag('h1', outcome.job.stem)}<nav>{links}</nav>{_verdict(outcome, verdict)}"
    rest = "".join(f'<h2 id="{key}">{name}</h2>{x}' for key, name, x in shown)
    return page(outcome.job.stem, top + rest, "narrow")


def _verdict(outcome: Outcome, verdict: Verdict) -> str:
    setup, done = outcome.setup, outcome.job.options.clean
    parts = (
        banner(verdict.level, verdict.headline, verdict.effect),
        listed("Needs a look", verdict.to_check),
        listed("Removed" if done else "Found", verdict.removed),
        tag("p", _COMPONENT_IS, "aside") * bool(verdict.removed),
        listed("Spared as brain activity", verdict.spared),
        listed("Left in", verdict.left_in),
        listed(
            f"Channels: {len(setup.plan.fitted)} fitted, and these left as recorded",
            setup.plan.left_out(),
        )
        or tag("h3", f"Channels: all {len(setup.plan.fitted)} were fitted"),
        tag("p", setup.lacking or setup.describe()[-1], "aside"),
    )
    return "".join(parts)


def _evidence(outcome: Outcome, maps: Maps) -> str:
    parts, words = [], KINDS | {"component": "components chosen in your review"}
    examples, log = outcome.watcher.examples, outcome.watcher.log
    for name in (name for name in words if name in examples):
        findings = [f for f in outcome.ica.findings_ if f.kind == name]
        origins = ". ".join(dict.fromkeys(f.origin for f in findings[:1] if f.origin))
        parts += [
            tag("h3", words[name].capitalize()),
            tag("p", f"Origin: {origins}.", "aside") * bool(origins),
            draw_example(outcome, maps, examples[name], findings),
        ]
    parts.append(tag("p", _EVIDENCE_KEY, "aside") * bool(parts))
    shown = {f.kind for f in (*outcome.ica.findings_, *outcome.ica.spared_)}
    # An event that one source spares, another may remove; the findings have the total.
    spared = {f.kind for f in outcome.ica.spared_}
    rows = {
        words[name]: [e for e in log[name] if e.fate != "spared" or name in spared]
        for name in KINDS
        if name in shown and log.get(name)
    }
    rows |= {"gaps": log.get(GAPS, [])}
    if rows := {label: events for label, events in rows.items() if events}:
        key = "Blue was removed, green was spared, and red is beyond repair."
        parts += [
            tag("h3", "When"),
            tag("p", key, "aside"),
            draw_timeline(outcome, rows),
        ]
    return "".join(parts)


def _spared(outcome: Outcome, maps: Maps) -> str:
    parts = []
    for k, finding in enumerate(outcome.detected.spared_):
        if k not in outcome.unspared:
            parts.append(tag("p", "S" + spared_in_words(outcome, k)[1:]))
            if example := spared_example(outcome, finding):
                parts.append(draw_example(outcome, maps, example, [finding]))
    key = (
        "These looked like artefacts, but their maps or shapes do not show that they "
        "come from outside the brain. They are still in the data, as drawn here."
    )
    return tag("p", key, "aside") + "".join(parts) if parts else ""


def _what_is_left(outcome: Outcome) -> str:
    residuals, trials = outcome.change.residuals, outcome.change.trials
    limits = ", ".join(
        f"{limit * display_unit(kind)[1]:g} {display_unit(kind)[0]}"
        for kind, limit in REJECT.items()
        if kind in outcome.ica.info.get_channel_types()
    )
    key = (
        f"A trial is usable if no channel spans more than {limits or 'its limit'}. "
        "SME is the standardised measurement error of the mean amplitude from "
        f"{TRIAL_WINDOW[0]:g} to {TRIAL_WINDOW[1]:g} s, in the median channel. Without "
        "events, seconds from all over the recording stand in for trials."
    )
    residuals = residuals.assign(kind=residuals.kind.map(KINDS))
    return (
        as_table(residuals, _RESIDUALS)
        + as_table(trials, _TRIALS)
        + tag("p", key, "aside")
    )


def _before_and_after(outcome: Outcome) -> str:
    if not outcome.took_anything:
        return ""
    saved = "as saved" if outcome.job.options.clean else "as --clean would save them"
    key = f"The data as read (orange) and {saved} (black). Neither is filtered."
    parts = [tag("p", key, "aside")]
    for ch_type, picks in mne.channel_indices_by_type(outcome.info).items():
        if picks:
            parts += [
                tag("h3", ch_type.upper()),
                before_and_after(outcome, ch_type, picks),
            ]
    key = "Blue is power that was removed. Red would be power that was added."
    parts += [tag("h3", "Each channel"), tag("p", key, "aside")]
    return "".join(parts) + change_by_channel(outcome.change)


def _components(outcome: Outcome, maps: Maps) -> str:
    drawn = (
        f"its map, its complex map near {FREQ:g} Hz (hue is phase)"
        if maps.has_positions
        else "its strongest channels"
    )
    key = (
        f"Those that are removed (orange), and the first {MOST_KEPT} that stay in: for "
        f"each {drawn}, some seconds and the spectrum. A brain source has a smooth map "
        "and a spectrum that falls, often peaking near 10 Hz."
    )
    return tag("p", key, "aside") + draw_components(outcome, maps)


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
    if left := [
        k for k in range(len(outcome.detected.spared_)) if k not in outcome.unspared
    ]:
        command = job.command(clean=True, remove_spared=(*outcome.unspared, left[0]))
        text = f"To remove spared signal {left[0]}, if you know it for an artefact:"
        parts += [tag("p", text), tag("pre", command)] * (not options.plain)
    table = (
        "Put your own numbers there, with commas between. Or open "
        f"{job.path(TABLE).name}, change the status of any row to good or bad, save "
        "it, and run:"
    )
    command = job.command(clean=True, exclude=(), keep=(), components=job.path(TABLE))
    moved = "If the folders have moved since, put their new places in the command."
    parts += [tag("p", table), tag("pre", command), tag("p", moved, "aside")]
    if outcome.detected.unhandled_.keys() & KINDS and not options.apply:
        afresh = {"exclude": (), "keep": (), "remove_spared": (), "clean": True}
        command = job.command(kinds=("all",), **afresh) + " --overwrite"
        parts += [
            tag("p", "To start again, and look for all kinds:"),
            tag("pre", command),
        ]
    return "".join(parts)


def _methods(outcome: Outcome) -> str:
    if not outcome.job.options.clean:
        return ""
    text = outcome.ica.describe_methods(targeted=not outcome.job.options.plain)
    paragraph, _, references = text.partition("\n\nReferences\n")
    return tag("p", paragraph) + listed("References", references.splitlines())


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
    return f"<table>{body}</table>"


def _checks(outcome: Outcome, progress: Progress) -> str:
    """Return the table of components, and the checks by resampling if there is time."""
    options, ica = outcome.job.options, outcome.ica
    is_quick = 0 < _CHECK_FITS * outcome.learned.seconds < _SHORT_WAIT
    if not (options.checks or (is_quick and not (options.quick or options.clean))):
        text = (
            "Left out: whether the components come back in halves of the data, and "
            "whether they travel. Cleaning does not depend on that. To add the checks:"
        )
        command = outcome.job.command(quick=False, checks=True) + " --overwrite"
        return (
            tag("p", text) + tag("pre", command) + _as_html(ica, component_table(ica))
        )
    with progress.step("Checking the components"):
        kinds = ["line"] if "line" in check_kinds(options.kinds) else []
        own_rate = ica.info["sfreq"] == outcome.original.info["sfreq"]
        work = prepared(
            outcome.original, ica.ch_names, kinds, options.highpass, own_rate
        )
        views, table = _make_views(ica, work, FREQ, options.seed, None)
        parts = [
            tag("h3", name)
            + (tag("p", text) if figure is None else picture(figure, text))
            for name, figure, text in views
        ]
    return "".join(parts) + _as_html(ica, table)
