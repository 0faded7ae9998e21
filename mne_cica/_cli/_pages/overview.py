"""One page and one table for all recordings in an output folder."""

import re
from collections import Counter
from collections.abc import Mapping
from html import escape
from pathlib import Path
from urllib.parse import quote

import numpy as np
import pandas as pd

from ..._files import staged
from .._jobs.job import REPORT, SUMMARY, Summary, saved_summaries
from .._options import KINDS
from .._review import write_tsv
from .style import banner, page, tag

PAGE, TABLE = "overview.html", "overview.tsv"
_HEADINGS = {
    "recording": "Recording",
    "verdict": "Verdict",
    "duration": "Length (s)",
    "sfreq": "Rate (Hz)",
    "channels": "Fitted",
    "bad_channels": "Bad",
    "amplitude": "Amplitude",
    "removed": "Removed",
    "removed_percent": "Power removed (%)",
    "alpha_removed_percent": "Alpha removed (%)",
    "eyes_left": "Eyes left",
    "usable_percent": "Usable trials (%)",
    "sme": "SME",
    "remarks": "Remarks",
}
_ORDER = ("failed", "poor", "check", "good")
# A value is odd if it is this many robust deviations from the others' median, and also
# further than recordings of one study usually differ. Lengths and amplitudes are
# compared as logarithms, so their margins are factors.
_DEVIATIONS = 4.0
_MARGINS = {
    "duration": np.log(1.5),
    "amplitude": np.log(2.5),
    "bad_channels": 2.5,
    "removed_percent": 30.0,
    "alpha_removed_percent": 10.0,
    "usable_percent": 30.0,
    "sme": np.log(2.5),
}
_AS_FACTORS = ("duration", "amplitude", "sme")


def update_overview(out: Path, failed: Mapping[str, str], wanted: bool) -> Path | None:
    """Write the overview if it is wanted or there already; return its page."""
    summaries = [item for item in saved_summaries(out) if "verdict" in item[1]]
    if not (wanted or len(summaries) > 1 or (out / PAGE).exists()):
        return None
    rows = [_row(out, path, summary, failed) for path, summary in summaries]
    done = {summary["source"] for _, summary in summaries}
    rows += [
        {"recording": Path(label).name, "verdict": "failed", "remarks": message}
        for label, message in failed.items()
        if label not in done
    ]
    table = pd.DataFrame(rows, columns=[*_HEADINGS, "report"])
    table["stands_out"] = find_odd(table)
    table = table.iloc[_by_urgency(table)]
    out.mkdir(parents=True, exist_ok=True)
    with staged(out) as scratch:
        write_tsv(scratch / TABLE, table)
        (scratch / PAGE).write_text(_page(table), "utf-8")
    return out / PAGE


def find_odd(table: pd.DataFrame) -> list[str]:
    """Return for each row the columns in which it is unlike the other rows."""
    odd = pd.DataFrame(False, table.index, ["sfreq", "channels", *_MARGINS])
    for name, margin in _MARGINS.items():
        values = table.get(name, pd.Series()).dropna().astype(float)
        values = np.log(values[values > 0]) if name in _AS_FACTORS else values
        for row in values.index if len(values) > 2 else ():
            others = values.drop(row)
            spread = 1.48 * (others - others.median()).abs().median()
            away = abs(values[row] - others.median())
            odd.loc[row, name] = away > max(margin, _DEVIATIONS * spread)
    # These are the same throughout a study.
    settings = {"sfreq": table.sfreq, "channels": table.channels + table.bad_channels}
    for name, values in settings.items():
        for usual, count in Counter(values.dropna()).most_common(1):
            odd[name] = (
                values.notna() & (values != usual) & (count > values.count() / 2)
            )
    return [" ".join(odd.columns[row]) for row in odd.to_numpy(bool)]


def _row(
    out: Path, path: Path, summary: Summary, failed: Mapping[str, str]
) -> dict[str, object]:
    name = path.name.removesuffix(SUMMARY)
    remarks = summary["to_check"]
    if summary["source"] in failed:
        remarks = [f"From an earlier run: {failed[summary['source']]}", *remarks]
    kinds = {kind for item in summary["removed"] for kind in item["kinds"]}
    removed = ", ".join(sorted(KINDS.get(kind, kind) for kind in kinds)) or "nothing"
    return (
        {key: summary.get(key) for key in _HEADINGS}
        | _quality(summary)
        | {
            "recording": re.sub(r"(_desc-ica|Ica)_$|.$", "", name),
            "verdict": "failed" if summary["source"] in failed else summary["verdict"],
            "channels": len(summary["fitted_channels"]),
            "bad_channels": len(summary["bad_channels"]),
            "removed": removed
            if summary["cleaned"]
            else f"not cleaned; found {removed}",
            "remarks": " ".join(map(_gist, remarks)),
            "report": path.with_name(name + REPORT).relative_to(out).as_posix(),
        }
    )


def _quality(summary: Summary) -> dict[str, float | None]:
    """Return what is left of the eyes, and the worst condition's usable trials."""
    trials = summary.get("trials", [])
    eyes = [
        row["after"] for row in summary.get("residuals", []) if row["kind"] == "eog"
    ]
    shares = [100 * row["usable_after"] / row["n_trials"] for row in trials]
    errors = [row["sme_after"] for row in trials if row["sme_after"] is not None]
    return {
        "eyes_left": round(eyes[0], 1) if eyes else None,
        "usable_percent": round(min(shares)) if shares else None,
        "sme": round(float(np.median(errors)), 2) if errors else None,
    }


def _gist(remark: str) -> str:
    """Return a remark up to its first advice or reason, which the report has."""
    return re.split(r"\.\s|;|, so |, if ", remark)[0].rstrip(".") + "."


def _by_urgency(table: pd.DataFrame) -> np.ndarray:
    levels = table.verdict.map(_ORDER.index)
    oddness = table.stands_out.map(lambda names: len(names.split()))
    return np.lexsort((levels, -oddness, levels.clip(upper=2)))


def _page(table: pd.DataFrame) -> str:
    flagged = table[(table.verdict != "good") | (table.stands_out != "")]
    urgent = table.verdict.isin(_ORDER[:2]).any()
    counts = ", ".join(f"{n} {level}" for level, n in Counter(table.verdict).items())
    odd = ", ".join(table.recording[table.stands_out != ""]) or "none"
    top = banner(
        "poor" if urgent else "check" if len(flagged) else "good",
        f"Recordings that need a look: {len(flagged)} of {len(table)}",
        f"Verdicts: {counts}. Unlike the others: {odd}.",
    )
    key = tag(
        "p",
        "Those that need a look come first, and a name opens its report. An orange "
        "cell is far from the other recordings. Amplitude is that of the median "
        "channel as recorded, above 1 Hz, in µV (MEG: fT or fT/cm). Alpha is 8 to "
        "13 Hz, in the median channel. Eyes left is the size of the mean blink "
        "after cleaning. Usable trials are those of the worst condition, and SME is "
        "the standardised measurement error of the median one.",
    )
    head = "".join(tag("th", heading) for heading in _HEADINGS.values())
    body = "".join(_as_row(row) for row in table.to_dict("records"))
    return page("mne-cica overview", f"{top}{key}<table><tr>{head}</tr>{body}</table>")


def _as_row(row: Mapping[str, object]) -> str:
    name = escape(str(row["recording"]))
    if isinstance(report := row["report"], str):
        name = f'<a href="./{quote(report)}">{name}</a>'
    cells = [f"<td>{name}</td>", tag("td", row["verdict"], str(row["verdict"]))]
    for column in list(_HEADINGS)[2:]:
        value = "" if pd.isna(row[column]) else row[column]
        is_odd = column in str(row["stands_out"]).split()
        text = f"{value:g}" if isinstance(value, float) else value
        cells.append(tag("td", text, "odd" if is_odd else column))
    return f"<tr>{''.join(cells)}</tr>"
