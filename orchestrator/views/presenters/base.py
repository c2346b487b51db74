"""What the views ask of a question, with defaults that suit any record."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property

from ... import wording
from ...record.record import Record
from ...values import Setting
from ..pieces import over_time, parts, precision, remaining, scenarios, tables, trust, uncertainty
from ..pieces.charts import Chart
from ..pieces.effects import FactorEffects
from ..pieces.facts import MOST_DESCRIBED, Facts
from ..pieces.parts import Part
from ..pieces.tables import TextBlock
from ..pieces.trust import Assessment

MAIN_ROWS = 10  # of the first screen's plot
RAISE_THE_BUDGET = (
    "Raise the budget or ask for less, and run the same study again. It reuses the stored replicates."
)
_INDEPENDENT_SEEDS = (
    "Independent seeds were used, as the better default for predictions; "
    'seeds = "common" under [sampling] sharpens effects and differences.'
)
_ADVICE = {
    "invalid": "Change the study as suggested above, and run it again. The replicates are reused.",
    "failed": "Mend the simulator, starting from the failure shown below, "
    "then run again with --retry-failed.",
    "interrupted": "Run the same study again to go on from here.",
    "waiting": "Make the runs that `simorch ask` lists, and give their results to `simorch tell`.",
    "running": "Wait: these figures will change. This page renews itself until the study ends.",
}


class Presenter(ABC):
    """A question gives the four abstract methods, and overrides any default that does not suit it.

    `simorch status` calls `tables` and `if_invalid`, so those do without `facts`, which loads SciPy.
    """

    effects_class = FactorEffects
    shows_effort = True  # whether the replicates at each point are worth a plot

    def __init__(self, record: Record, most_outputs: int) -> None:
        self.record, self.public, self._most_outputs = record, record.public, most_outputs

    @staticmethod
    @abstractmethod
    def accepts(record: Record) -> bool:
        """By the keys that it has, since a record does not name its question."""

    @abstractmethod
    def question(self) -> str: ...

    @abstractmethod
    def findings(self) -> list[str]:
        """The answer so far, if there is one. The first line can stand alone."""

    @abstractmethod
    def recommendation(self) -> str:
        """What to do with a finished study's answer."""

    # Defaults

    def tables(self) -> Iterator[TextBlock]:
        """The summary's, before those of any metamodels."""
        return tables.means(self.record, self.public["points"])

    def main_charts(self, output: str) -> Iterator[Chart]:
        """The candidates for the first screen, best first."""
        yield from over_time.curves(output, self.record)
        yield from scenarios.means(self.facts, output, MAIN_ROWS)

    def parts(self) -> list[Part]:
        """The page's, between the warnings and the numbers. Empty ones are left out."""
        facts, effects = self.facts, parts.what_matters(self.facts, self.effects)
        together = parts.all_outputs(facts, is_open=not facts.surfaces)
        return [parts.curves(facts), effects, parts.profiler(facts), together]

    def frames(self) -> dict[str, list[dict[str, object]]]:
        """The rows of its own DataFrames."""
        return {}

    def ranked_settings(self) -> list[Setting]:
        """Best first, if the question ranks them."""
        return []

    def if_invalid(self) -> Assessment:
        models = self.public["metamodels"].values()
        if not all(model["valid"] for model in models):
            return Assessment("No valid metamodel", "The simulated means can, but the metamodel cannot")
        return Assessment("Not as precise as asked" if models else "No valid metamodel")

    def has_intervals(self) -> bool:
        return not self.facts.is_deterministic or bool(self.facts.surfaces)

    def precision(self, output: str) -> str:
        """A sentence, or nothing. It is the page's one statement of this output's precision."""
        return precision.reached(self.facts, output)

    def caveats(self) -> list[str]:
        if self.public["status"] in ("converged", "invalid"):
            return precision.scope(self.facts) if self.public["status"] == "converged" else []
        with_bars = {bar.name for bar in self.bars()}
        names = [name for name in self.facts.outputs if wording.printable(name) not in with_bars]
        return list(filter(None, map(self.precision, names)))[:MOST_DESCRIBED]

    def what_matters(self) -> list[str]:
        return self.effect_summaries(self.facts.outputs)

    def how_to_go_on(self) -> str:
        """Once the budget is spent."""
        return _ADVICE["interrupted"] if self.is_out_of_time() else RAISE_THE_BUDGET

    # What the views lay out, made of the above

    @cached_property
    def facts(self) -> Facts:
        return Facts(self.record, self.ranked_settings(), self._most_outputs)

    @cached_property
    def effects(self) -> dict[str, FactorEffects]:
        return {name: self.effects_class(self.facts, name) for name in self.facts.outputs}

    def headline(self) -> str:
        return trust.assessment(self.record, self.if_invalid()).headline

    def answer(self) -> list[str]:
        if self.public["status"] == "failed":
            errors = [each["error"] for each in self.public["execution"].get("failures", [])]
            return ["There is no answer: the simulator failed.", *errors[:1]]
        may_go_on = self.public["status"] in ("running", "waiting", "budget", "interrupted")
        return self.findings() or ["There is no answer yet." if may_go_on else "There is no answer."]

    def verdict(self) -> str:
        text = f"{trust.assessment(self.record, self.if_invalid()).trust}."
        if codes := trust.doubts(self.record):
            text += f" Read the {'warning' if len(codes) == 1 else 'warnings'} below ({', '.join(codes)})."
        return text

    def notes(self) -> list[str]:
        """What even the briefest summary says beside the study's own reason."""
        is_told = self.record.private.get("seeds_by_default") == "independent" and self.public["metamodels"]
        seeds = [_INDEPENDENT_SEEDS] if is_told and self.public["status"] != "failed" else []
        count = self.public["execution"].get("earlier")
        earlier = (
            [f"Of its replicates, {count:,} are earlier runs that were checked against new ones."]
            if count
            else []
        )
        return [
            *precision.where_intervals_hold(self.record),
            *earlier,
            *seeds,
            *uncertainty.notes(self.record),
        ]

    def verdict_details(self) -> list[str]:
        """What the study's own reason leaves unsaid."""
        if self.public["status"] == "failed":
            return []
        lines = [f"Each ± is a {self.facts.confidence} interval."] if self.has_intervals() else []
        lines += [*self.notes(), *self.caveats()]
        if self.facts.lengths_note and self.record.private.get("spreads"):
            lines.append(self.facts.lengths_note)
        return [*lines, *trust.doubtful_metamodels(self.record)]

    def advice(self) -> list[str]:
        status = self.public["status"]
        if status == "budget":
            return [self.how_to_go_on()]
        if status == "failed" and not self.public["execution"].get("failures"):
            return ["Mend what is named above, then run the same study again."]
        if status in _ADVICE:
            return [_ADVICE[status]]
        if trust.doubts(self.record):
            first = "Settle the warnings before acting on these numbers."
            return [first, f"If they prove harmless: {self.recommendation()}"]
        return [self.recommendation(), *uncertainty.leading_advice(self.record)]

    def summary(self, most: int = 20) -> list[TextBlock]:
        """`most` limits the rows of each table, which by default then fits a screen."""
        blocks = (
            *self.tables(),
            *tables.metamodels(self.record, most).values(),
            *uncertainty.blocks(self.record),
        )
        return [block.cut(most) for block in blocks]

    def main_chart(self) -> Chart | None:
        return next(self.main_charts(self.facts.outputs[0]), None) if self.facts.outputs else None

    def bars(self) -> list[remaining.Bar]:
        """Of a running study. A bar grows at each decision, and the words beside it are as of now."""
        if self.public["status"] != "running":
            return []
        latest = self.public["batches"][-1] if self.public["batches"] else None
        used = sum(point["replicates"] + point["failed"] for point in self.public["points"])
        return remaining.bars(latest, used, self.record.private.get("budget"), self.precision)

    def is_out_of_time(self) -> bool:
        return self.public["status"] == "budget" and self.record.private.get("ending") == "OutOfTime"

    # For subclasses

    def for_each_output(self, sentence: Callable[[str], str]) -> list[str]:
        lines = list(filter(None, map(sentence, self.facts.outputs[:MOST_DESCRIBED])))
        if lines and (rest := len(self.record.private["aims"]) - MOST_DESCRIBED) > 0:
            lines.append(f"See below for {wording.count(rest, 'more output')}.")
        return lines

    def effect_summaries(self, outputs: list[str]) -> list[str]:
        if "uncertainty" in self.public:  # an effect's interval would leave that out
            return []
        lines = (self.effects[name].summary() for name in outputs[:MOST_DESCRIBED])
        return list(dict.fromkeys(filter(None, lines)))
