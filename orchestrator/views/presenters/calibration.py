"""Which settings match what was observed?"""

import itertools
from collections.abc import Iterator

import numpy as np

from ... import wording
from ...record.public import Credible, Interval, Reproduced
from ...record.record import Record
from ...values import Setting
from ..pieces import charts, parts
from ..pieces.charts import BLUE, MOST_DOTS, RED, Chart, Mark
from ..pieces.facts import MOST_NAMED
from ..pieces.tables import TextBlock
from ..pieces.trust import Assessment
from .base import Presenter

_PAIRED, _BINS = 4, 30  # factors, each pair of which is drawn; and of a single factor's histogram
_LEAST_CHANCE = 0.01  # of a level that is named


def _credible(found: Credible) -> str:
    if "levels" in found:
        likely = [(level, chance) for level, chance in found["levels"] if chance >= _LEAST_CHANCE]
        return " or ".join(f"{wording.level(level)} ({chance:.0%})" for level, chance in likely)
    estimate, low, high = np.array([found["estimate"], found["low"], found["high"]]).tolist()
    return f"{estimate} ({low} to {high})" if isinstance(low, int) else wording.between(estimate, low, high)


def _columns(fit: Reproduced) -> np.ndarray:
    """The observed, the lows and the highs, by times."""
    return np.array([fit["observed"], fit["low"], fit["high"]], float).reshape(3, -1)


class CalibrationPresenter(Presenter):
    shows_effort = False

    def __init__(self, record: Record, most_outputs: int) -> None:
        super().__init__(record, most_outputs)
        self._found = self.public["calibration"]
        self._fit = self._found.get("fit", {})
        self._unmatched = [name for name, each in self._fit.items() if not each["matches"]]

    @staticmethod
    def accepts(record: Record) -> bool:
        return "calibration" in record.public

    def question(self) -> str:
        return (
            f"Which settings match the observed {wording.some(self.record.private['observed'], MOST_NAMED)}?"
        )

    def findings(self) -> list[str]:
        if not self._found:
            return []
        if self._unmatched:
            return [f"No setting that was found reproduces {wording.some(self._unmatched)}."]
        told = [f"{name} is {_credible(each)}" for name, each in self._found["factors"].items()]
        return [f"By the observations, {wording.some(told, MOST_NAMED)}.", *self._solutions()]

    def _solutions(self) -> list[str]:
        if len(found := self._found["solutions"]) < 2 or self._found["not_identified"]:
            return []
        near = [f"near {self._rounded(each['factors'])} ({each['share']:.0%})" for each in found]
        return [f"There are {len(found)} separate solutions: {'; '.join(near)}."]

    def _rounded(self, setting: Setting) -> str:
        return wording.setting(
            {k: float(f"{v:.4g}") if isinstance(v, float) else v for k, v in setting.items()}
        )

    def recommendation(self) -> str:
        best = self._rounded(self._found["best"])
        return f"The most plausible setting is {best}. To allow for the doubt, simulate the result's samples."

    def if_invalid(self) -> Assessment:
        return Assessment("No match", "No: the intervals are only of the settings that come nearest")

    def what_matters(self) -> list[str]:
        return []

    def precision(self, output: str) -> str:
        return ""

    def has_intervals(self) -> bool:
        return False

    def caveats(self) -> list[str]:
        level = wording.percent(self.public["confidence"])
        text = (
            f"Each interval is a {level} credible one, if the model is right and the ranges hold the truth."
        )
        return [text] if self._found and not self._unmatched else []

    def tables(self) -> Iterator[TextBlock]:
        if not self._found or self.public["status"] == "failed":
            return
        level, best = wording.percent(self.public["confidence"]), self._found["best"]
        rows = [
            [name, _credible(each), self._rounded({"": best[name]})[1:]]
            for name, each in self._found["factors"].items()
        ]
        if self._unmatched:
            yield TextBlock("The nearest setting", [self._rounded(best)])
        else:
            header = ["factor", f"median ({level} interval)", "best"]
            yield TextBlock("Plausible settings", self._solutions(), header, rows)
        if self._fit:
            header = ["output", "observed", f"{level} of fresh runs", "matches"]
            rows = [
                [name, *self._beside(each), "yes" if each["matches"] else "no"]
                for name, each in self._fit.items()
            ]
            yield TextBlock("Observed and simulated", [], header, rows)

    def _beside(self, fit: Reproduced) -> list[str]:
        observed, low, high = _columns(fit)
        if "time" in fit:
            inside = np.sum((low <= observed) & (observed <= high))
            return [wording.count(len(observed), "time"), f"hold it at {inside:,}"]
        return [wording.number(observed[0]), f"{wording.number(low[0])} to {wording.number(high[0])}"]

    def frames(self) -> dict[str, list[dict[str, object]]]:
        samples = self._found.get("samples", {})
        return {
            "calibration": [
                {"factor": name, **each} for name, each in self._found.get("factors", {}).items()
            ],
            "samples": [dict(zip(samples, row, strict=True)) for row in zip(*samples.values(), strict=True)],
        }

    # The plots

    def main_charts(self, output: str) -> Iterator[Chart]:
        return itertools.chain(self._fit_charts() if self._unmatched else (), self._sample_charts())

    def parts(self) -> list[parts.Part]:
        return [
            parts.Part("Settings", "The plausible settings", list(self._sample_charts())),
            parts.Part("Fit", "Observed and simulated", list(self._fit_charts())),
        ]

    def _sample_charts(self) -> Iterator[Chart]:
        """A ridge comes first."""
        if not self._found:
            return
        space, samples = self.facts.space, self._found["samples"]
        rows = [dict(zip(samples, row, strict=True)) for row in zip(*samples.values(), strict=True)]
        values, best = space.values(rows), space.values([self._found["best"]])
        order = sorted(
            range(len(space.axes)), key=lambda j: space.names[j] not in self._found["not_identified"]
        )
        if len(order) == 1:
            yield self._histogram(values[:, 0])
        shown = values[:: -(-len(values) // MOST_DOTS)]
        is_whole = np.isfinite([axis.size for axis in space.axes])
        shown = shown + is_whole * np.random.Generator(np.random.PCG64(0)).uniform(-0.2, 0.2, shown.shape)
        for i, j in itertools.combinations(order[:_PAIRED], 2):
            traces = [
                charts.dots(shown[:, i], shown[:, j], size=4, name="plausible") | {"opacity": 0.5},
                charts.dots(best[:, i], best[:, j], RED, "star", size=15, name="best"),
            ]
            caption = "A sample of the plausible settings. Along a ridge, one factor makes up for the other."
            x, y = (charts.factor_axis(space.axes[each]) for each in (i, j))
            title = f"Plausible {space.names[i]} and {space.names[j]}"
            yield charts.chart(title, caption, traces, x, y).keyed("plausible", i, j)

    def _histogram(self, values: np.ndarray) -> Chart:
        (axis,) = self.facts.space.axes
        edges = np.histogram_bin_edges(values, _BINS)
        if np.isfinite(axis.size) and np.ptp(values) <= _BINS:
            edges = np.arange(values.min(), values.max() + 2) - 0.5
        shares = np.histogram(values, edges)[0] / len(values)
        outline = np.repeat(edges, 2).tolist(), [0, *np.repeat(shares, 2).tolist(), 0]
        trace = charts.line(*outline, fill="toself", fillcolor="rgba(0, 114, 178, 0.16)", hoverinfo="skip")
        y = charts.axis("share of the sample", zero=True) | {"tickformat": ".0%"}
        caption = "A sample of the plausible settings."
        return charts.chart(f"Plausible {axis.name}", caption, [trace], charts.factor_axis(axis), y).keyed(
            "plausible"
        )

    def _fit_charts(self) -> Iterator[Chart]:
        caption = (
            f"{wording.percent(self.public['confidence'])} of fresh runs at plausible settings, as measured."
        )
        for name in sorted(self._fit, key=lambda name: name not in self._unmatched)[: self._most_outputs]:
            fit, title = self._fit[name], f"Observed and simulated {name}"
            observed, low, high = _columns(fit).tolist()
            if "time" in fit:
                traces = [charts.band(fit["time"], low, high, name="simulated")]
                traces.append(charts.dots(fit["time"], observed, RED, "diamond", size=6, name="observed"))
                made = charts.chart(title, caption, traces, charts.axis("time"), charts.axis(name))
            else:
                simulated = Interval(estimate=low[0] / 2 + high[0] / 2, low=low[0], high=high[0])
                traces = [charts.estimates([simulated], [0], Mark("simulated", BLUE, "circle"))]
                traces.append(charts.dots(observed, [0], RED, "diamond", size=11, name="observed"))
                made = charts.rows(title, caption, [name], traces, charts.axis(name), tall=True)
            yield made.keyed("fit", name)
