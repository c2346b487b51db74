"""A metamodel's terms: from settings to the columns of X."""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any, NotRequired, TypedDict

import numpy as np

from .. import wording
from ..errors import InputError
from ..limits import MAX_TERMS
from ..space.expressions import Expression
from ..space.region import Region, tied
from ..space.space import Space
from ..stats.estimators import aliases
from ..stats.scales import ranks

POLYNOMIALS = ("linear", "interactions", "quadratic")


class SavedBasis(TypedDict):
    kind: str
    own: list[str]
    spans: list[list[float]]
    ranks: list[tuple[int, list[list[float]]]]
    left_out: NotRequired[list[str]]
    squared: NotRequired[list[int]]
    is_additive: NotRequired[bool]


def term_count(space: Space, kind: str) -> int:
    count = _count_in_a_box(space, kind)
    return len(Basis(space, kind).terms) if isinstance(space, Region) and count <= MAX_TERMS else count


def _count_in_a_box(space: Space, kind: str) -> int:
    widths = [len(axis.levels) - 1 if axis.levels else int(axis.size > 1) for axis in space.axes]
    pairs = (sum(widths) ** 2 - sum(width**2 for width in widths)) // 2
    squares = sum(not axis.levels and axis.size > 2 for axis in space.axes)
    return 1 + sum(widths) + (kind != "linear") * pairs + (kind == "quadratic") * squares


class Basis:
    """A polynomial in the coded factors, or the user's own terms, each coded to -1..1 over the design.

    A categorical factor has a column for each level but the first: 1 there, -1 at the first level. So
    its coefficient is that level's distance from the average of all levels.

    In a region, the terms that its rules make indistinguishable from others are `left_out`. A factor's
    interaction with one that is left out holds its own square, so such factors are `squared`. A quadratic
    that `is_additive` has no interactions.
    """

    def __init__(
        self,
        space: Space,
        kind: str,
        own: Sequence[str] = (),
        left_out: Sequence[str] | None = None,
        squared: Sequence[int] = (),
        *,
        is_additive: bool = False,
    ) -> None:
        self.space, self.kind, self._own, self._is_additive = space, kind, list(own), is_additive
        self._spans: list[list[float]] = []  # of own terms: centre and half-range
        # For rank regression: a factor's values and their codes.
        self._ranks: dict[int, list[list[float]]] = {}
        self._columns: list[tuple[int | Expression, int]] = []  # a factor or a formula, and a level or 0
        if (size := len(own) or _count_in_a_box(space, "linear" if is_additive else kind)) > MAX_TERMS:
            raise InputError(
                f"metamodel: {size:,} terms are over the limit of {MAX_TERMS:,}. Use a simpler kind."
            )
        for source in [self._parse(text) for text in own] or range(len(space.axes)):
            if isinstance(source, Expression):
                self._columns.append((source, 0))
            elif space.axes[source].size > 1:
                self._columns += [
                    (source, level) for level in range(1, len(space.axes[source].levels)) or [0]
                ]
        if left_out is None and isinstance(space, Region):
            left_out = _left_out(space, tuple(space.rules.texts), kind, tuple(own))
            squared = _squared(space, kind)
        self.left_out, self.squared = list(left_out or ()), list(squared)
        self._columns = [
            each
            for c, each in enumerate(self._columns)
            if self._name((c,), natural=False) not in self.left_out
        ]
        indices = range(len(self._columns))
        self.terms: list[tuple[int, ...]] = [(), *((c,) for c in indices)]
        if kind in ("interactions", "quadratic") and not is_additive:
            pairs = itertools.combinations(indices, 2)
            self.terms += [(a, b) for a, b in pairs if self._columns[a][0] != self._columns[b][0]]
        if kind == "quadratic" or squared:
            bending = [c for c in indices if not self._columns[c][1] and self._axis(c).size > 2]
            self.terms += [(c, c) for c in bending if kind == "quadratic" or self._columns[c][0] in squared]
        self.terms = [term for term in self.terms if self._name(term, natural=False) not in self.left_out]
        self._factors = np.array([(*term, -1, -1)[:2] for term in self.terms]).T  # -1 stands for a constant
        self.names = [self._name(term, natural=False) for term in self.terms]
        self.natural_names = [self._name(term, natural=True) for term in self.terms]

    def _parse(self, text: str) -> int | Expression:
        expression = Expression(text, self.space.names)
        for j in expression.factors:
            if self.space.axes[j].levels and text.strip(" `") != self.space.names[j]:
                raise InputError(
                    f"metamodel.terms: '{text}': a categorical factor can only be a term on its own."
                )
            if self.space.axes[j].levels:
                return j
        return expression

    def _axis(self, column: int) -> Any:
        source = self._columns[column][0]
        return None if isinstance(source, Expression) else self.space.axes[source]

    def _name(self, term: tuple[int, ...], *, natural: bool) -> str:
        parts = []
        for c in term:
            (source, level), axis = self._columns[c], self._axis(c)
            if isinstance(source, Expression):
                parts.append(source.text.strip())
            elif level:
                parts.append(f"{axis.name}[{wording.level(axis.levels[level])}]")
            else:
                parts.append(f"log({axis.name})" if natural and axis.log else axis.name)
        return f"{parts[0]}^2" if len(set(term)) < len(term) else "*".join(parts) or "intercept"

    @property
    def columns(self) -> list[tuple[int | Expression, int]]:
        """What `terms` are products of: a factor or a formula, and a level or 0."""
        return self._columns

    def factors_of(self, term: tuple[int, ...]) -> set[int]:
        sources = [self._columns[c][0] for c in term]
        return {
            j for source in sources for j in (source.factors if isinstance(source, Expression) else [source])
        }

    def anchor(self, values: np.ndarray, *, by_rank: bool = False) -> "Basis":
        """Fix the coding of own terms, or of ranks, on these design points."""
        self._spans = [[0.0, 1.0]] * len(self._columns)
        self._ranks = {}
        for c, column in enumerate(self._raw(values).T):
            if not np.isfinite(column).all():
                raise self._undefined(c, values[np.argmin(np.isfinite(column))])
            if self._axis(c) is None:
                low, high = float(column.min()), float(column.max())
                self._spans[c] = [low / 2 + high / 2, (high / 2 - low / 2) or 1.0]
            if by_rank and not self._columns[c][1] and np.ptp(column):
                distinct, first = np.unique(column, return_index=True)
                rank = ranks(column)[first]
                self._ranks[c] = [distinct.tolist(), (2 * (rank - rank[0]) / np.ptp(rank) - 1).tolist()]
        return self

    def _undefined(self, column: int, row: np.ndarray) -> InputError:
        where = wording.setting(dict(zip(self.space.names, row.tolist(), strict=True)))
        name = self._name((column,), natural=False)
        return InputError(
            f"metamodel.terms: '{name}' has no finite value at {where}. Change the term or the range."
        )

    def _raw(self, values: np.ndarray) -> np.ndarray:
        raw = np.empty((len(values), len(self._columns)))
        for c, (source, level) in enumerate(self._columns):
            if isinstance(source, Expression):
                raw[:, c] = source(values)
            elif level:
                raw[:, c] = (values[:, source] == level) * 1.0 - (values[:, source] == 0)
            else:
                raw[:, c] = self.space.axes[source].code(values[:, source])
        return raw

    def matrix(self, values: np.ndarray) -> np.ndarray:
        """X at these settings, given as `Space.values` does."""
        columns = self._raw(values)
        if not np.isfinite(columns).all():
            row, column = np.argwhere(~np.isfinite(columns))[0]
            raise self._undefined(int(column), values[row])
        for c, (centre, half) in enumerate(self._spans):
            raw = columns[:, c]
            ranks = self._ranks.get(c)
            columns[:, c] = np.interp(raw, ranks[0], ranks[1]) if ranks else (raw - centre) / half
        padded, (first, second) = np.vstack([columns.T, np.ones(len(values))]), self._factors
        return np.asarray((padded[first] * padded[second]).T)

    def aliasing(self, values: np.ndarray) -> str:
        """Why these points cannot estimate all terms; empty if they can."""
        if len(values) < len(self.terms):
            return f"it has {wording.count(len(values), 'distinct point')} for {len(self.terms)} terms"
        found = list(aliases(self.matrix(values)).items())
        told = [
            f"{self.names[j]} cannot be told apart from {' and '.join(self.names[k] for k in mix) or 'zero'}"
            for j, mix in found[:3]
        ]
        return "; ".join(told) + (f"; and {len(found) - 3} more terms are aliased" if len(found) > 3 else "")

    def to_natural(self) -> np.ndarray:
        """T such that T @ coded coefficients are those of `natural_names`."""
        lines = []  # each column as offset + slope * its natural variable
        for c, (_, level) in enumerate(self._columns):
            axis = self._axis(c)
            centre, half = self._spans[c] if axis is None or level else axis.centre_and_half_range
            lines.append((-centre / half, 1 / half))
        position = {term: t for t, term in enumerate(self.terms)}
        T = np.zeros((len(self.terms), len(self.terms)))
        for t, term in enumerate(self.terms):
            for kept in itertools.product((0, 1), repeat=len(term)):
                part = tuple(itertools.compress(term, kept))
                T[position[part], t] += math.prod(lines[c][keep] for c, keep in zip(term, kept, strict=True))
        return T

    def quadratic_form(self, coefficients: np.ndarray) -> tuple[list[int], np.ndarray, np.ndarray]:
        """The numeric factors, with b and B of b'x + x'Bx, averaged over the categorical ones."""
        numeric = [c for c, (_, level) in enumerate(self._columns) if not level]
        b, B = np.zeros(len(self._columns)), np.zeros((len(self._columns),) * 2)
        for term, coefficient in zip(self.terms, coefficients, strict=True):
            if len(term) == 1:
                b[term] = coefficient
            elif term:
                B[term] = coefficient
        factors = [self.space.axes.index(self._axis(c)) for c in numeric]
        return factors, b[numeric], ((B + B.T) / 2)[np.ix_(numeric, numeric)]

    def saved(self) -> SavedBasis:
        saved = SavedBasis(kind=self.kind, own=self._own, spans=self._spans, ranks=list(self._ranks.items()))
        if self.left_out:
            saved["left_out"], saved["squared"] = self.left_out, self.squared
        if self._is_additive:
            saved["is_additive"] = True
        return saved

    @classmethod
    def restored(cls, space: Space, saved: SavedBasis) -> "Basis":
        basis = cls(
            space,
            saved["kind"],
            saved["own"],
            saved.get("left_out", ()),
            saved.get("squared", ()),
            is_additive=saved.get("is_additive", False),
        )
        basis._spans, basis._ranks = saved["spans"], dict(saved["ranks"])
        return basis


def _squared(region: Region, kind: str) -> list[int]:
    return region.making_up(region.dependent) if kind == "interactions" else []


@functools.lru_cache(maxsize=16)
def _left_out(region: Region, rules: tuple[str, ...], kind: str, own: tuple[str, ...]) -> tuple[str, ...]:
    """First what is tied at first order, with all its products, and then the products that still are.

    `rules` is for the cache, since regions with the same factors are equal.
    """
    values = np.vstack([region.pool, region.natural(region.vertices)])
    whole = Basis(region, kind, own, ())
    names = whole.names[1 : 1 + len(whole._columns)]
    kept = [c for c in range(len(names)) if own or not whole.factors_of((c,)) & set(region.dependent)]
    raw = whole._raw(values)
    if not len(raw := raw[np.isfinite(raw).all(axis=1)]):
        return ()
    dropped = tied(raw[:, kept])
    kept = [c for i, c in enumerate(kept) if i not in dropped]
    first = [name for c, name in enumerate(names) if c not in kept]
    rest = Basis(region, kind, own, first, _squared(region, kind))
    x = (raw[:, kept] - raw[:, kept].mean(axis=0)) / raw[:, kept].std(axis=0)
    products = np.array([x[:, term].prod(axis=1) for term in rest.terms[1:]]).reshape(-1, len(x)).T
    return (*first, *(rest.names[1 + t] for t in tied(products) if len(rest.terms[1 + t]) > 1))


def distinct_polynomials(space: Space) -> list[str]:
    """The kinds that are not too large, the simplest first. Of those with equal terms, one is kept."""
    kinds = {term_count(space, kind): kind for kind in reversed(POLYNOMIALS)}
    if (size := term_count(space, "quadratic")) <= MAX_TERMS and Basis(space, kinds[size]).squared:
        kinds[size] = "quadratic"  # under an equality the interactions may be all of it
    return [kinds[size] for size in sorted(kinds) if size <= MAX_TERMS]
