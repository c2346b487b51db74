"""A record as HTML for a notebook. The report's tables are made here too."""

import html

from ..record.record import Record
from . import summary
from .summary import Section


def as_html(record: Record) -> str:
    """The classes keep a notebook from reading dollar signs as mathematics."""
    head = f"<p><strong>{summary.headline(record)}.</strong> {html.escape(record.public['reason'])}</p>"
    body = "".join(map(section_html, summary.sections(record)))
    return f'<div class="tex2jax_ignore mathjax_ignore">{head}{body}</div>'


def section_html(section: Section) -> str:
    def row(cells: list[str], tag: str) -> str:
        sides = ["left" if j < section.labels else "right" for j in range(len(cells))]
        return "".join(
            f'<{tag} style="text-align:{side};white-space:pre">{html.escape(cell)}</{tag}>'
            for cell, side in zip(cells, sides, strict=True)
        )

    parts = [f"<h3>{html.escape(section.title)}</h3>", *(f"<p>{html.escape(s)}</p>" for s in section.lines)]
    if section.rows:
        body = "".join(f"<tr>{row(cells, 'td')}</tr>" for cells in section.rows)
        parts.append(
            f'<div style="overflow-x:auto"><table><thead><tr>{row(section.header, "th")}</tr></thead>'
            f"<tbody>{body}</tbody></table></div>"
        )
    if section.left_out:
        parts.append(f"<p>and {section.left_out:,} more, in the result's JSON</p>")
    if section.verbatim:
        parts.append(f"<pre>{html.escape(section.verbatim)}</pre>")
    return "".join(parts)
