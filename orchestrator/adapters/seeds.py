"""Integer seeds in 1..2^31-1 that cannot repeat within a study.

Each sequence of replicates (one per point, or one for all points under common random numbers) claims
blocks of a counter, and a permutation keyed by the study's seed turns the counter into the seed. A
block's place comes from a hash of the sequence's name, so it does not depend on which other points the
study has, unless two hashes meet; the later claim then takes the next free block, and the store
remembers it. All of this is part of the store's format: it must never change.
"""

import hashlib
import struct
from typing import Any

import numpy as np

from ..errors import Halt

BLOCK = 4096
_BLOCKS = 2**31 // BLOCK - 1  # block 0 is left out, since it holds the counter 0
_MASK = 2**31 - 1


def _words(*parts: object) -> tuple[int, ...]:
    return struct.unpack("<4I", hashlib.blake2b("\0".join(map(str, parts)).encode(), digest_size=16).digest())


def derived_seed(study_seed: int, purpose: str) -> list[int]:
    """Entropy for simorch's own random choices, unrelated to any replicate's."""
    return list(_words("derived", study_seed, purpose))


class Seeds:
    def __init__(self, study_seed: int, claimed: dict[tuple[str, int], int] | None = None) -> None:
        self._keys = [word & _MASK for word in _words("seeds", study_seed)]
        self.claimed = claimed or {}
        self._taken = set(self.claimed.values())

    def claim(self, sequence: str, number: int) -> int:
        """Reserve the block that holds replicates `number * BLOCK` onwards of this sequence."""
        if len(self._taken) >= _BLOCKS:
            raise Halt(
                "budget", "The study has used up its distinct seeds. Use fewer points or common seeds."
            )
        block = _words("block", sequence, number)[0] % _BLOCKS + 1
        while block in self._taken:
            block = block % _BLOCKS + 1
        self._taken.add(block)
        self.claimed[sequence, number] = block
        return block

    def seed(self, sequence: str, index: int) -> int:
        x = self.claimed[sequence, index // BLOCK] * BLOCK + index % BLOCK
        return int(self._mixed(x) or self._mixed(0))  # walking on from 0 keeps it a bijection on the rest

    def seeds(self, sequence: str, indices: np.ndarray) -> np.ndarray:
        """As `seed`, of many."""
        blocks = [self.claimed[sequence, number] for number in range(indices.max() // BLOCK + 1)]
        x = self._mixed(np.array(blocks, np.int64)[indices // BLOCK] * BLOCK + indices % BLOCK)
        return np.where(x, x, self._mixed(0))

    def _mixed(self, x: Any) -> Any:
        for key in self._keys:  # every step is a bijection on 31 bits
            x = ((x ^ key) * 0x2C1B3C6D) & _MASK
            x ^= x >> 15
        return x
