"""What a run's draws add up to: sums whose expectation is zero, which serve as control variates.

Each call site has totals of its draws less their means. By Wald's identity those have mean zero even when the
number of draws is random, and a run that never came to the site has totals of zero. A site may also have
parts: its single draws if they are few, else its draws by stream and by parameters. Whether a run has a part
can depend on what it drew, so a part is of use only while every run has it.
"""

import math
import struct
import zlib
from collections.abc import Iterable

import numpy as np

from .laws import UNIT, Moments

PART = 1  # the bit of a sum's key that marks a part

_FEW_DRAWS = 16  # so many may each have a role of their own, as the activities of a project do
_MOST_GROUPS = 64  # of a site; more are taken to be alike, as the agents of a crowd are
_MOST_PARTS = 256  # sums of a run, which bounds what is stored of it
# A queue grows when long services come close together. So each draw is also multiplied by the sum of so many
# before it, which leaves its mean zero.
_WINDOWS = (16, 128)
_HELD = 4096  # draws that wait for that, after which the windows start afresh
_LARGEST_ARRAY = 2**22  # that is tallied, since its terms take several times its memory
_HALF_STEP = 2.0**-54  # between uniform draws, which keeps the log of 0 finite

# A draw less its mean, and its square less the variance. A uniform draw is often a step to another law, so in
# place of its square it has the two exponential draws that inversion makes of it.
Terms = tuple[float, float, float]


class Site:
    """One generator's draws at one place in the code. Each group has the sums of its draws' terms."""

    __slots__ = ("_products", "_recent", "first", "groups")

    def __init__(self) -> None:
        self.first: list[Terms] = []
        self.groups: dict[object, list[float]] = {}
        self._recent: list[float] = []
        self._products = [0.0] * len(_WINDOWS)

    def group(self, label: object) -> list[float]:
        if label not in self.groups and len(self.groups) > _MOST_GROUPS:
            label = None
        return self.groups.setdefault(label, [0.0, 0.0, 0.0])

    def add_one(self, sums: list[float], x: float, moments: Moments) -> None:
        mean, variance = moments
        a = x - mean
        if moments is UNIT:
            b, c = -math.log1p(-x) - 1, -math.log(x + _HALF_STEP) - 1
            sums[2] += c
            self._recent.append(b)
        else:
            self._recent.append(a)
            b, c = 0.0 if variance is None else a * a - variance, 0.0
        sums[0] += a
        sums[1] += b
        if len(self.first) <= _FEW_DRAWS:
            self.first.append((a, b, c))
        if len(self._recent) >= _HELD:
            self.lagged_products()

    def add_array(self, drawn: np.ndarray, moments: Moments) -> None:
        """The columns of a narrow table are groups, as the parts of a multivariate draw are."""
        if drawn.size > _LARGEST_ARRAY:
            return
        x, (mean, variance) = np.asarray(drawn, float), moments
        terms = np.zeros((3, *x.shape))
        with np.errstate(all="ignore"):
            terms[0] = x - mean
            if moments is UNIT:
                terms[1], terms[2] = -1 - np.log1p(-x), -1 - np.log(x + _HALF_STEP)
            elif variance is not None:
                terms[1] = terms[0] * terms[0] - variance
            if np.ndim(mean):
                terms[:, np.broadcast_to(np.isnan(mean), x.shape)] = 0
            label = None if np.ndim(mean) or np.ndim(variance) else moments
            width = x.shape[-1] if x.ndim > 1 and 0 < x.shape[-1] <= _FEW_DRAWS else 1
            columns = terms.reshape(3, -1, width).sum(axis=1).T.tolist()
        for column, added in enumerate(columns):
            sums = self.group(label if width == 1 else (label, column))
            sums[:] = sums[0] + added[0], sums[1] + added[1], sums[2] + added[2]
        if len(self.first) <= _FEW_DRAWS:
            self.first += terms.reshape(3, -1)[:, : _FEW_DRAWS + 1].T.tolist()
        latest = terms[1 if moments is UNIT else 0].ravel()
        if len(self._recent) + len(latest) < max(_WINDOWS):
            self._recent += latest.tolist()
        else:
            self._add_products(latest)

    def lagged_products(self) -> list[float]:
        """For each window, the sum of the products."""
        if len(self._recent) > _FEW_DRAWS:
            self._add_products(np.empty(0))
        return self._products

    def _add_products(self, latest: np.ndarray) -> None:
        draws, self._recent = np.concatenate([self._recent, latest]), []
        with np.errstate(all="ignore"):
            before, later = np.cumsum(draws) - draws, draws[_FEW_DRAWS:]
            # Not by BLAS, whose threads would change the last digits
            whole = np.sum(later * before[_FEW_DRAWS:])
            for k, window in enumerate(_WINDOWS):
                self._products[k] += float(whole - np.sum(draws[window:] * before[:-window]))


def pack(sites: Iterable[tuple[str, str, Site]]) -> bytes:
    """From each site's stream, place and tally: the sums as doubles, and then their 32-bit keys."""
    places: dict[str, list[tuple[str, Site]]] = {}
    for stream, place, site in sites:
        places.setdefault(place, []).append((stream, site))
    totals: dict[int, float] = {}
    parts: dict[int, float] = {}
    for place, found in places.items():
        groups = [(stream, *group) for stream, site in found for group in site.groups.items()]
        sums = [sum(group[2][k] for group in groups) for k in range(3)]
        terms = [k for k in range(3) if sums[k] or not k]
        totals |= {_key(place, k) & ~PART: sums[k] for k in terms}
        for k, products in enumerate(
            zip(*(site.lagged_products() for _, site in found), strict=True), len(sums)
        ):
            totals |= {_key(place, k) & ~PART: sum(products)} if any(products) else {}
        if sum(len(site.first) for _, site in found) <= _FEW_DRAWS:
            groups = [(stream, i, list(each)) for stream, site in found for i, each in enumerate(site.first)]
        if 1 < len(groups) <= _MOST_GROUPS and len(parts) + len(groups) * len(terms) <= _MOST_PARTS:
            for stream, label, own in groups:
                name = f"{place} {stream} {label}"
                parts |= {_key(name, k) | PART: own[k] for k in terms}
    every = totals | parts
    return struct.pack(f"<{len(every)}d{len(every)}I", *every.values(), *every)


def unpack(packed: bytes) -> tuple[bytes, bytes]:
    """The sums and their keys, each as its bytes."""
    end = len(packed) // 12 * 8
    return packed[:end], packed[end:]


def _key(name: str, term: int) -> int:
    return zlib.crc32(f"{term} {name}".encode(errors="replace"))
