"""The random numbers of one replicate.

How a seed becomes a stream is part of the store's format: it must never change.
"""

from __future__ import annotations

import hashlib
import struct
from collections.abc import Mapping
from functools import cached_property, lru_cache
from random import Random
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from numpy.random import Generator


class Streams:
    """One generator for each named source of randomness: `streams["arrivals"]`.

    `Streams(seed)` rebuilds the streams of the replicate that had that seed. `common` gives the seeds
    of the streams that are shared between points when the others are not.
    """

    def __init__(self, seed: int, common: Mapping[str, int] | None = None) -> None:
        self.seed = seed
        self._common = common or {}
        self._named: dict[str, Generator] = {}
        self._python: dict[str, Random] = {}

    def __getitem__(self, name: str) -> Generator:
        if name not in self._named:
            self._named[name] = self._generator(self._common.get(name, self.seed), _spawn_key(name))
        return self._named[name]

    def python(self, name: str) -> Random:
        """That source of randomness as a `random.Random`, for salabim and the like.

        It is common or not as `streams[name]` is, and draws other numbers.
        """
        if name not in self._python:
            words = (self._common.get(name, self.seed), *_spawn_key(name))
            self._python[name] = Random(sum(word << 32 * i for i, word in enumerate(reversed(words))))
        return self._python[name]

    def _names(self) -> tuple[str, ...]:
        """Of those that were asked for."""
        return tuple(sorted(self._named.keys() | self._python.keys()))

    @cached_property
    def rng(self) -> Generator:
        """The unnamed stream: `numpy.random.Generator(numpy.random.PCG64(seed))`."""
        return self._generator(self.seed, ())

    def _generator(self, seed: int, key: tuple[int, ...]) -> Generator:
        from numpy import random  # not at the top: a worker that runs a program never needs NumPy

        return random.Generator(random.PCG64(random.SeedSequence(seed, spawn_key=key)))

    def _draws(self) -> bytes | None:
        """The tallies of what was drawn, where the streams are watched."""
        return None

    def __repr__(self) -> str:
        return f"Streams({self.seed}{f', common={dict(self._common)}' if self._common else ''})"


@lru_cache(maxsize=4096)
def _spawn_key(name: str) -> tuple[int, ...]:
    """Always four 32-bit words: keys of different lengths can collide."""
    if not isinstance(name, str):
        raise TypeError(f"streams are named by text, as in streams['arrivals'], not by {name!r}")
    return struct.unpack("<4I", hashlib.blake2b(name.encode(), digest_size=16).digest())
