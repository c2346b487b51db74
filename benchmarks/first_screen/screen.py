"""A first screen as its reader gets it, beside the record's own numbers."""

import html
import json
import math
import re
from functools import cached_property

import numpy as np

from orchestrator.record.predictions import Predictor

from .printed import is_bounded, is_clear, value


def _text(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]+>", "", markup)).split())


def _is_same(text, level):
    return text == level if isinstance(level, str) else math.isclose(value(text), level, rel_tol=1e-5)


class Screen:
    """`output` and `place` are what the latest sentences spoke of, for an "it" or a "there"."""

    def __init__(self, record, page):
        self.public, self.private, self.predictor = record.public, record.private, Predictor(record)
        self.status, self.points, self.best = (self.public[key] for key in ("status", "points", "optimum"))
        self.goal, self.models = self.private.get("goal"), self.public["metamodels"]
        self.limits = self.goal.get("limits", []) if self.goal else []
        self.is_search = bool(self.goal) and self.goal["kind"] == "search"
        self.outputs = list(self.private["aims"])
        self.varying = [axis.name for axis in self.predictor.space.axes if axis.size > 1]
        self.output, self.place, self.precise = self.outputs[0], None, []
        self._page = page
        header = page[page.index("<header") : page.index("</header>")]
        figure = re.search(r'<script type="application/json">(.*?)</script>', header)
        self.figure = json.loads(figure[1]) if figure else None
        header = re.sub(r"<(script|h2|h3)\b.*?</\1>|<label><span>.*?</span>", "", header)
        blocks = map(_text, re.split(r"</(?:p|h1|label|figcaption)>", header))
        self.sentences = [each for block in blocks for each in re.split(r"(?<=[.?]) ", block) if each]
        self.text = " ".join(self.sentences)

    @cached_property
    def effect_rows(self):
        """The sentence for each output and factor in the table under "What matters"."""
        tables = re.findall(r"by their effect on (\w+)</h3>.*?<tbody>(.*?)</tbody>", self._page, re.DOTALL)
        rows = [(name, row.split("<td>")) for name, body in tables for row in body.split("<tr>")[1:]]
        return {(name, _text(cells[2])): _text(cells[-1]) for name, cells in rows}

    def is_from_a_warning(self, sentence):
        """Such a sentence leads the reason. What it says is for that warning's own tests."""
        doubts = self.private.get("doubts", ())
        return any(w["code"] in doubts and w["message"].startswith(sentence) for w in self.public["warnings"])

    def has_warning(self, *codes):
        return any(each["code"] in codes for each in self.public["warnings"])

    def having(self, output):
        return [point for point in self.points if output in point["outputs"]]

    def means(self, output):
        return [point["outputs"][output] for point in self.having(output)]

    def levels(self, text):
        return dict(re.findall(r"(\w+)=([^,\s]+)", text))

    def is_at(self, text, setting):
        told = self.levels(text)
        return told.keys() >= set(self.varying) and all(_is_same(v, setting[k]) for k, v in told.items())

    def is_level(self, text, level):
        return _is_same(text, level)

    def point(self, text):
        return max((p for p in self.points if self.is_at(text, p["factors"])), key=lambda p: p["replicates"])

    def as_given(self, factor, text):
        axis = self.predictor.space.axes[self.predictor.space.names.index(factor)]
        return next(each for each in axis.levels if _is_same(text, each)) if axis.levels else value(text)

    @cached_property
    def sample(self):
        """Allowed settings, drawn afresh, as rows of values."""
        space, rng = self.predictor.space, np.random.default_rng(1)
        columns = []
        for axis in space.axes:
            share = (rng.permutation(600) + 0.5) / 600
            if axis.levels or axis.integer:
                columns.append(np.floor(share * axis.size) + (0 if axis.levels else axis.low))
            else:
                columns.append(axis.natural(2 * share - 1))
        rows = np.column_stack(columns)
        return rows[~self.predictor.is_outside(rows)]

    def predicted(self, output, rows):
        return self.predictor.surfaces[output].means(rows)

    def differs_clearly(self, output):
        """Whether a difference, a coefficient or a pair of means shows that the settings differ."""
        found = [each["outputs"][output] for each in self.public["differences"] if output in each["outputs"]]
        found += list(self.models.get(output, {}).get("coefficients", {}).values())[1:]
        means = [each for each in self.means(output) if is_bounded(each)]
        noise = 1e-9 * max((abs(each["mean"]) for each in means), default=0)
        are_apart = means and max(e["low"] for e in means) > min(e["high"] for e in means) + noise
        return are_apart or any(is_clear(e) and min(abs(e["low"]), abs(e["high"])) > noise for e in found)

    def draws(self, text):
        """Whether the main plot has a line or a row for this setting."""
        labels = [trace.get("name", "") for trace in self.figure["data"]]
        labels += [each.replace("<br>", " ") for each in self.figure["layout"]["yaxis"].get("ticktext", ())]
        return any(self.levels(text).items() <= self.levels(label).items() for label in labels)
