"""Inputs that are only estimates: a distribution, a statistic of resampled data, or the resample itself."""

import hashlib
import itertools
import json
import os
import warnings
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from .. import wording
from ..errors import InputError, suggest
from ..stats.draws import DRAWS, Draws, resampled_rows
from ..tables import cells
from ..tables.reading import read_table
from ..values import LARGEST, as_number
from .keys import plain
from .model import Study

_FEWEST = 10  # observations: resamples of fewer say too little of what other data might have been
_MOST = 200_000  # whose resamples take some seconds
_MOST_INPUTS = 20
_STATISTICS: dict[str, Callable[[np.ndarray], Any]] = {
    "mean": np.mean,
    "rate": lambda values: 1 / np.mean(values),
    "median": np.median,
    "sd": lambda values: np.std(values, ddof=1),
    "variance": lambda values: np.var(values, ddof=1),
}
_SPELLINGS = {"std": "sd", "var": "variance"}
_TAILS = (0.1, 0.5, 0.8, 0.95)  # quantiles, the share of a resample above which is a feature of it
_MOST_PRODUCTS = 4  # inputs, whose products are controls too


@dataclass
class Inputs:
    """`sizes` has each one's observations, or 0 for a distribution."""

    sizes: dict[str, int] = field(default_factory=dict)
    identity: dict[str, str] = field(default_factory=dict)
    scalars: dict[str, np.ndarray] = field(default_factory=dict)
    resampled: dict[str, tuple[np.ndarray, tuple[int, ...]]] = field(default_factory=dict)
    tables: dict[str, tuple[int, ...]] = field(default_factory=dict)  # the key of each one's data

    @property
    def names(self) -> list[str]:
        return list(self.sizes)

    @cached_property
    def features(self) -> dict[str, np.ndarray]:
        """By input (draws, f): what a run's mean may depend on, with a mean of 0 and a variance of 1.

        That is a number itself; or a resample's mean, and what its mean square and its tails add to that.
        """
        found = {}
        for name in self.names:
            own = (
                _features(*self.resampled[name])
                if name in self.resampled
                else self.scalars[name][:, None] * 1.0
            )
            Q, R = np.linalg.qr((own - own.mean(axis=0)) / np.maximum(own.std(axis=0), 1e-300))
            found[name] = (Q * np.sign(np.diag(R)))[:, np.abs(np.diag(R)) > 1e-3] * DRAWS**0.5
        return found

    @cached_property
    def draws(self) -> Draws:
        z = [each[:, 0] for each in self.features.values()]
        pairs = itertools.combinations(z if len(z) <= _MOST_PRODUCTS else (), 2)
        controls = np.column_stack([*self.features.values(), *(a * a for a in z), *(a * b for a, b in pairs)])
        return Draws(self.scalars, self.resampled, controls - controls.mean(axis=0))

    def as_factors(self) -> dict[str, np.ndarray]:
        """Each one's draws in order, for a study that varies them independently."""
        for name in self.resampled:
            raise InputError(f"uncertain.{name}: [sensitivity] varies numbers, not arrays. Give a statistic.")
        for one, other in itertools.combinations(self.tables, 2):
            if self.tables[one] == self.tables[other]:
                raise InputError(
                    f"uncertain.{other}: it comes from the same rows as {one}, and [sensitivity] takes its "
                    "factors to be independent. If they are, put their data in separate files."
                )
        return {name: np.sort(each) for name, each in self.scalars.items()}


def _features(data: np.ndarray, key: tuple[int, ...]) -> np.ndarray:
    known = data[is_known := ~np.isnan(data)]
    x = np.where(is_known, (data - known.mean()) / known.std(), 0)
    each = np.column_stack([x, x * x, *(data > np.quantile(known, tail) for tail in _TAILS), is_known])
    sums = np.array(
        [np.bincount(resampled_rows(key, draw, len(x)), minlength=len(x)) @ each for draw in range(DRAWS)]
    )
    return np.asarray(sums[:, :-1] / np.maximum(sums[:, -1:], 1))


def read(study: Study, folder: Path, notes: list[str]) -> Inputs:
    """`notes` gets what the user should know of how a table was read."""
    if len(study.uncertain) > _MOST_INPUTS:
        raise InputError(
            f"uncertain: {len(study.uncertain)} inputs are over the limit of {_MOST_INPUTS}. [screen] finds "
            "those that matter."
        )
    found, sources = Inputs(), dict[object, tuple[int, ...]]()
    for name, given in study.uncertain.items():
        place, keys = f"uncertain.{name}", {key: plain(each) for key, each in given.items()}
        if name in study.factors:
            raise InputError(f"{place}: '{name}' is a factor too. Remove one of them.")
        if ("distribution" in keys) == ("data" in keys):
            raise InputError(
                f'{place}: give a distribution, as in {{ distribution = "norm", loc = 1, scale = 0.1 }}, '
                'or data, as in { data = "times.csv", column = "minutes", statistic = "mean" }.'
            )
        about: object
        if "distribution" in keys:
            order = np.random.Generator(np.random.PCG64([study.seed, zlib.crc32(name.encode())])).permutation(
                DRAWS
            )
            found.scalars[name], found.sizes[name], about = _quantiles(place, keys)[order], 0, keys
        else:
            about = _add_data(found, name, keys, folder, study.seed, sources, notes)
        text = json.dumps(about, sort_keys=True).encode()
        found.identity[f"the uncertain input {name}"] = hashlib.blake2b(text, digest_size=16).hexdigest()
        if name in found.scalars and not (np.abs(found.scalars[name]) < LARGEST).all():
            raise InputError(f"{place}: some of its draws are not finite. Give it a narrower distribution.")
        if not np.ptp(found.scalars.get(name, [0, 1])):
            raise InputError(f"{place}: it is the same in every draw. Move it to simulator.fixed.")
    return found


def _quantiles(place: str, keys: Mapping[str, Any]) -> np.ndarray:
    """In the middles of equal strata."""
    from scipy import stats

    name, parameters = str(keys["distribution"]).strip().lower(), dict(keys)
    del parameters["distribution"]
    known = {
        n: each
        for n, each in vars(stats).items()
        if isinstance(each, stats.rv_continuous | stats.rv_discrete)
    }
    if name not in known:
        raise InputError(
            f"{place}.distribution: '{name}' is not in scipy.stats. {suggest(name, sorted(known))}"
        )
    shapes, is_whole = (
        (known[name].shapes or "").replace(",", " ").split(),
        isinstance(known[name], stats.rv_discrete),
    )
    takes = [*shapes, "loc", *([] if is_whole else ["scale"])]
    for key, value in parameters.items():
        if key not in takes:
            raise InputError(f"{place}: {name} has no parameter '{key}'. It takes {wording.some(takes, 9)}.")
        if isinstance(value, bool | str) or as_number(value) is None:
            raise InputError(f"{place}.{key}: {value!r} is not a number. Give a number.")
    if lacking := [key for key in shapes if key not in parameters]:
        raise InputError(f"{place}: {name} needs {wording.some(lacking)}. It takes {wording.some(takes, 9)}.")
    with np.errstate(all="ignore"):
        values = np.asarray(known[name].ppf((np.arange(DRAWS) + 0.5) / DRAWS, **parameters))
    if np.isnan(values).any():
        raise InputError(
            f"{place}: {name} does not allow {wording.setting(parameters)}. See scipy.stats.{name}."
        )
    return values.astype(np.int64) if is_whole and not (values % 1).any() else values


def _add_data(
    found: Inputs,
    name: str,
    keys: Mapping[str, Any],
    folder: Path,
    seed: int,
    sources: dict[object, tuple[int, ...]],
    notes: list[str],
) -> object:
    """Gives what its draws depend on. Inputs from one table are resampled by its rows, and so together."""
    place, known = f"uncertain.{name}", ("data", "column", "statistic")
    for other in keys.keys() - set(known):
        raise InputError(f"{place}: unknown key '{other}'. {suggest(other, known)}")
    data, column, statistic = (keys.get(key) for key in known)
    if isinstance(data, str | os.PathLike):
        data = folder / str(data).replace("\\", "/")
    elif isinstance(data, list | tuple) or getattr(data, "ndim", 0) == 1:
        data, column = {name: data}, name
    table = read_table(data, [str(column)] if column else [])
    if column is None and len(table.header) != 1:
        raise InputError(f"{place}: give its column. {table.source} has {wording.some(table.header, 9)}.")
    values = cells.numbers(table, column := str(column or table.header[0]), mend="Mend or empty that cell.")
    notes += [note for note in table.notes if note not in notes]
    if not _FEWEST <= (size := int(np.sum(~np.isnan(values)))) <= _MOST:
        mend = "Collect more, or give a distribution." if size < _FEWEST else "Move it to simulator.fixed."
        raise InputError(
            f"{place}: {table.source} has {wording.count(size, 'observation')} of '{column}', and resampling "
            f"takes from {_FEWEST} to {_MOST:,}. {mend}"
        )
    if not np.nanstd(values):
        raise InputError(f"{place}: every value of '{column}' is the same. Move it to simulator.fixed.")
    if size < len(values):
        notes.append(
            f"{table.source}: {wording.count(len(values) - size, 'row')} without '{column}' are left out."
        )
    # By its first input, so that neither a file's place nor its spelling changes the draws.
    source = data.resolve() if isinstance(data, Path) else id(keys["data"])
    key = found.tables[name] = sources.setdefault(source, (seed, zlib.crc32(name.encode())))
    found.sizes[name] = size
    if statistic is None:
        found.resampled[name] = values, key
    else:
        word = str(statistic).strip().lower()
        if (statistic := _SPELLINGS.get(word, word)) not in _STATISTICS:
            raise InputError(f"{place}.statistic: '{word}' is not an option. {suggest(word, _STATISTICS)}")
        resamples = (values[resampled_rows(key, draw, len(values))] for draw in range(DRAWS))
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            found.scalars[name] = np.array(
                [_STATISTICS[statistic](each[~np.isnan(each)]) for each in resamples]
            )
    return [statistic, key, hashlib.blake2b(values.astype("<f8").tobytes()).hexdigest()]
