"""Streams that draw just what the plain ones do, and keep tallies of it.

A draw that goes unseen, as in compiled code, only leaves less to gain. A draw that the model may have known
beforehand would bias the tallies, so a generator is no longer watched once it is copied or set back.
"""

import itertools
import math
import sys
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from types import CodeType, FrameType
from typing import Any

import numpy as np
from numpy import random

from . import laws, tallies
from .streams import Streams
from .tallies import Site

_LIBRARIES = ("scipy.", "numpy.", __name__)  # which draw for their callers, so that the site is further up
_MOST_CALLS = 256  # remembered by a generator; arguments that change with every draw would fill the memory

# A call's site, moments and group, and the code itself, so that its id is not given to another.
_Call = tuple[Site, laws.Moments, list[float], CodeType]


class PCG64(random.PCG64):
    """It has NumPy's name, since a state carries the name of its class."""

    is_unforeseen = True

    @property
    def state(self) -> Any:
        return super().state

    @state.setter
    def state(self, value: Any) -> None:
        self.is_unforeseen = False
        random.PCG64.state.__set__(self, value)  # type: ignore[attr-defined]

    def advance(self, delta: int) -> Any:
        self.is_unforeseen = False
        return super().advance(delta)

    def __reduce__(self) -> Any:
        self.is_unforeseen = False
        make, (kind,), state = super().__reduce__()
        return make, (kind if isinstance(kind, str) else random.PCG64,), state  # NumPy 1 goes by the name


class Watched(random.Generator):
    """It has a method of its own for each of the `LAWS`. A copy of it is a plain generator."""

    def __init__(self, bit_generator: Any) -> None:
        super().__init__(bit_generator)
        self._bits = bit_generator if isinstance(bit_generator, PCG64) else PCG64(0).advance(0)
        self._sites: dict[str, Site] = {}
        self._calls: dict[object, _Call] = {}
        self._children: list[Any] = []

    def spawn(self, n_children: int) -> list[random.Generator]:
        children = super().spawn(n_children)
        self._children += children
        return children

    def _tallies(self, stream: str) -> Iterator[tuple[str, str, Site]]:
        yield from ((stream, place, site) for place, site in self._sites.items())
        for i, child in enumerate(self._children):
            yield from child._tallies(f"{stream}/{i}")

    def _note(self, method: str, frame: FrameType, drawn: Any, moments: laws.Moments, key: object) -> None:
        """`key` is what the same call will be known by, or None."""
        mean, variance = moments
        is_array = isinstance(drawn, np.ndarray)
        if not isinstance(mean, np.ndarray) or not mean.ndim:
            if not math.isfinite(mean):
                return
            if moments is not laws.UNIT and not (isinstance(variance, np.ndarray) and variance.ndim):
                moments = float(mean), None if variance is None else float(variance)
        while frame.f_back and str(frame.f_globals.get("__name__")).startswith(_LIBRARIES):
            frame, key = frame.f_back, None
        place = _place(method, frame.f_code, frame.f_lasti)
        site = self._sites.get(place) or self._sites.setdefault(place, Site())
        if is_array:
            site.add_array(drawn, moments)
            return
        sums = site.group(moments)
        site.add_one(sums, float(drawn), moments)
        if key is not None and len(self._calls) < _MOST_CALLS:
            self._calls[key] = site, moments, sums, frame.f_code


def _watching(method: str) -> Callable[..., Any]:
    plain, caller = getattr(random.Generator, method), sys._getframe

    def draw(self: Watched, /, *args: Any, **keywords: Any) -> Any:
        drawn = plain(self, *args, **keywords)
        if self._bits.is_unforeseen:
            try:
                frame = caller(1)
            except ValueError:  # called from no Python code, as the target of a bare thread is
                return drawn
            named = tuple(keywords.items()) if keywords else ()
            key: object = (method, id(frame.f_code), frame.f_lasti, args, named)
            try:
                known = self._calls.get(key)
            except TypeError:  # an argument is a list or an array
                known = key = None
            if known:
                known[0].add_one(known[2], float(drawn), known[1])
            else:
                self._note(method, frame, drawn, laws.moments(method, args, keywords), key)
        return drawn

    draw.__name__, draw.__doc__ = method, plain.__doc__
    return draw


for _method in laws.LAWS:
    setattr(Watched, _method, _watching(_method))


@lru_cache(maxsize=4096)
def _place(method: str, code: CodeType, offset: int) -> str:
    """By its place in the text: the offset of one call changes as the interpreter warms up."""
    line, _, start, end = next(itertools.islice(code.co_positions(), offset // 2, None))
    return f"{method} {code.co_qualname} {(line or 0) - code.co_firstlineno} {start} {end}"


class WatchedStreams(Streams):
    def __init__(self, seed: int, common: Mapping[str, int] | None = None) -> None:
        super().__init__(seed, common)
        self._watched: dict[tuple[int, ...], Watched] = {}

    def _generator(self, seed: int, key: tuple[int, ...]) -> random.Generator:
        self._watched[key] = made = Watched(PCG64(random.SeedSequence(seed, spawn_key=key)))
        return made

    def _draws(self) -> bytes:
        return tallies.pack(
            each for key in sorted(self._watched) for each in self._watched[key]._tallies(str(key[:1]))
        )
