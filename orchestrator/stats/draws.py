"""The values that uncertain inputs take in each run. A worker needs nothing but this and NumPy.

How a seed becomes a draw is part of the store's format: it must never change.
"""

import struct
from dataclasses import dataclass

import numpy as np

DRAWS = 2048  # of all the inputs together, among which a run's seed picks one


def resampled_rows(key: tuple[int, ...], draw: int, size: int) -> np.ndarray:
    """Of a table with so many. Inputs with the same `key` get the same rows."""
    return np.random.Generator(np.random.PCG64([*key, draw])).integers(size, size=size)


@dataclass(frozen=True)
class Draws:
    """`scalars` has each number's value in every draw, and `resampled` each array's data and key.

    `controls` (draws, c) are functions of the inputs whose mean over the draws is 0.
    """

    scalars: dict[str, np.ndarray]
    resampled: dict[str, tuple[np.ndarray, tuple[int, ...]]]
    controls: np.ndarray

    def numbers(self, seed: int) -> dict[str, float]:
        return {name: each[seed % DRAWS].item() for name, each in self.scalars.items()}

    def inputs(self, seed: int) -> dict[str, object]:
        found: dict[str, object] = {**self.numbers(seed)}
        for name, (data, key) in self.resampled.items():
            values = data[resampled_rows(key, seed % DRAWS, len(data))]
            found[name] = values[~np.isnan(values)]
        return found

    def with_controls(self, seed: int, tallies: bytes) -> bytes:
        """Those of a run's own draws, with these added: the sums as doubles, and then their even keys."""
        end, own = len(tallies) // 12 * 8, self.controls[seed % DRAWS]
        keys = struct.pack(f"<{len(own)}I", *range(0, 2 * len(own), 2))
        return tallies[:end] + own.astype("<f8").tobytes() + tallies[end:] + keys
