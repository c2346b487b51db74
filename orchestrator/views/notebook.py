"""A record as HTML for a notebook: the answer, the main plot, and then the summary's tables.

It has no script and asks nothing of the network, so it shows wherever HTML does.
"""

import base64
import html

from .. import wording
from ..record.record import Record
from . import picture
from .pieces import tables, trust
from .pieces.charts import Chart
from .pieces.facts import Facts
from .pieces.tables import TextBlock
from .presenters.choice import presenter_of


def as_html(record: Record) -> str:
    """The classes keep a notebook from reading dollar signs as mathematics."""
    presenter = presenter_of(record)
    (answer, *more), chart = presenter.answer(), presenter.main_chart()
    said = [f"<p><strong>{_text(answer)}</strong></p>", *(f"<p>{_text(line)}</p>" for line in more)]
    reason = " ".join([record.public["reason"], *presenter.notes()])
    verdict = f"<p><strong>{presenter.headline()}.</strong> {_text(reason)}</p>"
    parts = [*said, verdict] if trust.tone(record) == "good" else [verdict, *said]
    if chart:
        parts += [_figure(chart), _key(presenter.facts, chart)]
    parts += map(_block, tables.alerts(record))
    if numbers := "".join(map(_block, presenter.summary())):
        parts.append(f"<details{'' if chart else ' open'}><summary>The numbers</summary>{numbers}</details>")
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _text(words: str) -> str:
    return html.escape(wording.harmless(words))


def _figure(chart: Chart) -> str:
    """As an image, since a notebook that is not trusted drops SVG that stands in the page."""
    data, title = base64.b64encode(picture.svg(chart).encode()).decode(), _text(chart.title)
    return (
        f'<h3>{title}</h3><img src="data:image/svg+xml;base64,{data}" alt="{title}" style="max-width:100%">'
        f"<p><small>{_text(chart.caption)}</small></p>"
    )


def _key(facts: Facts, chart: Chart) -> str:
    """To the settings that were too long for the plot, and have numbers there."""
    ticks = chart.layout["yaxis"].get("ticktext", ())
    settings = [point["factors"] for point in facts.public["points"]] if ticks else []
    labels = {facts.label(each): facts.full_label(each) for each in settings}
    lines = [labels[tick] for tick in ticks if labels.get(tick, tick) != tick]
    return "".join(f"<div><small>{_text(line)}</small></div>" for line in lines)


def _block(block: TextBlock) -> str:
    def row(cells: list[str], tag: str) -> str:
        sides = ["left" if j < block.labels else "right" for j in range(len(cells))]
        return "".join(
            f'<{tag} style="text-align:{side};white-space:pre">{_text(cell)}</{tag}>'
            for cell, side in zip(cells, sides, strict=True)
        )

    parts = [f"<h3>{_text(block.title)}</h3>", *(f"<p>{_text(line)}</p>" for line in block.lines)]
    if block.rows:
        body = "".join(f"<tr>{row(cells, 'td')}</tr>" for cells in block.rows)
        parts.append(
            f'<div style="overflow-x:auto"><table><thead><tr>{row(block.header, "th")}</tr></thead>'
            f"<tbody>{body}</tbody></table></div>"
        )
    if block.left_out:
        parts.append(f"<p>and {block.left_out:,} more, in to_frames()</p>")
    if block.verbatim:
        parts.append(f'<pre style="white-space:pre-wrap">{_text(block.verbatim)}</pre>')
    return "".join(parts)
