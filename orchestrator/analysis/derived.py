"""A table's quantiles, chances and formulas, by the mechanism that gives a study's."""

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..adapters.series import Series
from ..errors import InputError, suggest
from ..responses.measures import Measures
from ..responses.responses import Estimate, Responses
from ..responses.spool import Spool
from ..space.space import Axis, Space
from ..stats.reductions import Take
from ..study.loading import validated
from ..study.model import Output
from ..study.statistics import Statistic, define, statistics_in
from ..values import Setting

_KEYS = ("of", "take", "quantile", "above", "below", "formula")


class Derived:
    """The outputs are made from `columns`. `takes` names the further reductions of those."""

    def __init__(self, outputs: Mapping[str, Mapping[str, Any]], factors: Sequence[str]) -> None:
        self.takes: dict[str, tuple[str, Take]] = {}
        self._outputs = {name: self._output(name, keys) for name, keys in outputs.items()}
        self.definitions = define(self._outputs, Space(tuple(Axis(name, 0, 1) for name in factors)))
        every = [each for definition in self.definitions.values() for each in statistics_in(definition)]
        self.columns = list(dict.fromkeys(self.takes.get(each.source, [each.source])[0] for each in every))
        self.pooled = {each.source for each in every if each.wants_series} - set(self.takes)

    def _output(self, name: str, keys: Mapping[str, Any]) -> Output:
        if not isinstance(keys, Mapping):
            raise InputError(f'outputs.{name}: give a mapping, such as {{"of": "wait", "quantile": 0.9}}.')
        for key in (key for key in keys if key not in _KEYS):
            raise InputError(
                f"outputs.{name}: '{key}' is not a key for a table's output. {suggest(key, _KEYS)}"
            )
        try:
            output = validated(Output, dict(keys))
        except InputError as error:
            raise InputError(f"outputs.{name}: {error}") from None
        if output.take is None:
            return output
        source = f"the {output.take} of {output.of or name}"
        self.takes[source] = output.of or name, output.take
        return output.model_copy(update={"of": source, "take": None})

    def is_a_column(self, name: str) -> bool:
        return self.definitions[name] == Statistic(name)

    def check_factors(self, space: Space) -> None:
        define(self._outputs, space)

    def estimate(
        self,
        name: str,
        setting: Setting,
        rows: np.ndarray,
        values: Mapping[str, np.ndarray],
        logs: Mapping[str, Sequence[np.ndarray]],
        confidence: float,
        *,
        live: bool,
    ) -> Estimate:
        """From one point's `rows` of the runs' own `values`, and of their `logs` where those were kept."""
        measures = Measures({name: self.definitions[name]}, [name])
        with contextlib.closing(Spool()) as spool:
            responses = Responses(measures, setting, spool, confidence, live=live)
            for row in rows.tolist():
                numbers = {source: float(values[source][row]) for source in measures.sources}
                series = {source: Series(logs[source][row]) for source in measures.sources if source in logs}
                responses.add(measures.of(numbers, series, None, 0))
            return responses.estimate(0, len(rows))
