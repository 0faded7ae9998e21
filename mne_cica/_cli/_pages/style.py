"""The look that the report and the overview share, and HTML that is safe to show."""

import base64
from collections.abc import Iterable, Mapping
from html import escape
from io import BytesIO

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.figure import Figure

from .._messages import number

STYLE = """
body {font-family: system-ui, sans-serif; margin: 0 auto; padding: 1em 1.5em}
body.narrow {max-width: 1080px}
h1 {font-size: 1.3em; margin: 0 0 .3em; overflow-wrap: anywhere}
h2 {font-size: 1.2em; margin: 1.3em 0 .4em; border-bottom: 1px solid #d8dee4}
nav {margin-bottom: .8em} nav a {margin-right: 1em; white-space: nowrap}
svg {min-width: 0; font-size: 11px} svg .title {font-size: 12.5px}
svg .curve {fill: none; stroke-width: 9; transform: scale(.1); stroke-linejoin: round}
svg .head {fill: none; stroke: #333}
svg .dots {stroke: #333; stroke-width: 1.3; stroke-linecap: round}
.row {display: flex; gap: 8px; align-items: flex-start; break-inside: avoid}
.row .name {flex: 0 0 5em; font-size: 13px; padding-top: .8em}
.row .bad {color: #b3500f}
.cica {font-size: 15px; line-height: 1.4}
.cica .banner {border-left: 8px solid; border-radius: 4px; padding: .6em 1em}
.cica .banner strong {display: block; font-size: 1.3em}
.cica .good {border-color: #1a7f37; background: #e6f4ea}
.cica .check {border-color: #bf8700; background: #fff4d6}
.cica .poor, .cica .failed {border-color: #cf222e; background: #ffebe9}
.cica h3 {font-size: 1.05em; font-weight: 700; margin: .8em 0 .15em}
.cica ul {margin: 0; padding-left: 1.3em}
.cica p {margin: .3em 0}
.cica .aside {color: #57606a; font-size: .9em}
.cica figure {margin: 0; text-align: center}
.cica img {max-width: 100%}
.cica pre {white-space: pre-wrap; overflow-wrap: anywhere; background: #f3f4f6;
    padding: .5em .8em; margin: .3em 0; user-select: all}
.cica table {border-collapse: collapse; width: 100%; margin-bottom: .8em}
.cica th, .cica td {text-align: left; vertical-align: top; padding: .25em .6em;
    border-bottom: 1px solid #d8dee4; overflow-wrap: break-word}
.cica td a {overflow-wrap: anywhere; min-width: 9em; display: block}
.cica td.remarks {min-width: 22em; font-size: .9em}
.cica td.odd {background: #ffd8a8; font-weight: 700}
"""


def tag(name: str, text: object, css: str = "") -> str:
    """Return an element that holds text, whatever markup the text has."""
    attribute = f' class="{css}"' if css else ""
    return f"<{name}{attribute}>{escape(str(text))}</{name}>"


def banner(level: str, headline: str, text: str) -> str:
    """Return a box in the colour of a verdict."""
    return f'<div class="banner {level}">{tag("strong", headline)}{escape(text)}</div>'


def listed(heading: str, items: Iterable[str]) -> str:
    """Return a list under a heading; nothing if it is empty."""
    rows = "".join(tag("li", item) for item in items)
    return f"{tag('h3', heading)}<ul>{rows}</ul>" if rows else ""


def as_table(table: pd.DataFrame, headings: Mapping[str, str]) -> str:
    """Return some columns under their headings; nothing if there are no rows."""

    def cell(value: object) -> str:
        if isinstance(value, float):
            value = "" if pd.isna(value) else number(value)
        return tag("td", value)

    rows = table[list(headings)].itertuples(index=False)
    body = "".join(f"<tr>{''.join(map(cell, cells))}</tr>" for cells in rows)
    head = "".join(tag("th", heading) for heading in headings.values())
    return f"<table><tr>{head}</tr>{body}</table>" if body else ""


def row(*drawings: object) -> str:
    """Return drawings side by side."""
    return f'<div class="row">{"".join(map(str, drawings))}</div>'


def picture(figure: Figure, caption: str = "") -> str:
    """Return a figure as an image, and close it."""
    figure.savefig(png := BytesIO(), format="png", dpi=100)
    plt.close(figure)
    data = base64.b64encode(png.getvalue()).decode()
    image = f'<img src="data:image/png;base64,{data}" alt="{escape(caption)}">'
    return f"<figure>{image}{tag('figcaption', caption, 'aside')}</figure>"


def page(title: str, body: str, css: str = "") -> str:
    """Return a whole page, which needs no other file."""
    return (
        '<!DOCTYPE html><html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width">'
        f"{tag('title', title)}<style>{STYLE}</style>"
        f'<body class="cica {css}">{body}</body></html>'
    )
