"""What each run gives by itself, as one observation of the real system would."""

import numpy as np

from ..study.statistics import Definition, Formula
from ..values import Setting
from .responses import Responses


def own_values(responses: Responses, definition: Definition, factors: Setting, runs: int) -> np.ndarray:
    """Of a series, its own mean, share or quantile; of a formula, that of such values. NaN for none."""
    if isinstance(definition, Formula):
        values = np.zeros((runs, definition.width))
        for j, part in definition.parts.items():
            values[:, j] = (
                np.array(factors[part], float)
                if isinstance(part, str)
                else own_values(responses, part, factors, runs)
            )
        return definition.expression(values)
    j = responses.measures.columns.index(definition)
    found, counts = responses.column(j, runs), responses.counts(j, runs)
    if definition.kind == "quantile" and counts is not None:
        chunks = responses.logs[j].chunks(runs)
        logs = [each for sizes, values in chunks for each in np.split(values, np.cumsum(sizes)[:-1])]
        return np.array([np.quantile(each, definition.level) if len(each) else np.nan for each in logs])
    return found if counts is None else np.where(counts == 0, np.nan, found)
