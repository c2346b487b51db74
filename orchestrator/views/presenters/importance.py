"""What a screening and a sensitivity study share: their points are random, and their own means say little."""

from collections.abc import Iterator

from ..pieces import over_time, parts
from ..pieces.charts import Chart
from .base import MAIN_ROWS, Presenter

MOST_NAMED = 8  # factors in a sentence


class ImportancePresenter(Presenter):
    shows_effort = False

    def has_intervals(self) -> bool:
        return True

    def main_charts(self, output: str) -> Iterator[Chart]:
        yield from self.effects[output].chart(MAIN_ROWS)
        yield from over_time.curves(output, self.record)

    def parts(self) -> list[parts.Part]:
        effects = parts.what_matters(self.facts, self.effects)
        return [parts.curves(self.facts), effects, parts.all_outputs(self.facts, is_open=False)]
