"""Regular fractions and Plackett-Burman designs, as matrices of -1 and 1.

A stored study resumes only if its design comes out the same, so which of the many equivalent designs is
made here, and the order of its rows, must never change. They are those of pydoe 1.8, which earlier stores
were made with, and tests/designs/test_designs.py pins them.
"""

import functools
import itertools
import math

import numpy as np

# A fraction's column is a product of base factors, written as a number with a bit for each. For these
# resolutions and numbers of base factors, a search with backtracking finds more products than `_first_fit`.
_SEARCHED = {
    (5, 8): ["f 33 c3 55 a9 9c e5 7e fb"],
    (5, 9): [
        "f 33 c3 55 125 a9 149 191 186 11a 163 7e fb",
        "f 33 c3 55 125 a9 149 191 186 11b ee 17c f7 1f9",
    ],
    (5, 10): ["f 33 c3 303 55 125 285 219 a9 149 191 261 7e 29e 366 3ca 3b8 1f5 3fe"],
    (5, 11): [
        "f 33 c3 303 55 125 285 219 a9 149 191 261 416 44a 522 498 42e 4c6 632 789 13e ee 276 39a 6e4 7ae 7f7"
    ],
    (5, 12): [
        "f 33 c3 303 c03 55 125 285 219 a9 149 191 261 416 846 90a 892 462 682 8a4 d04 c28 88e 70a a32 4d2 "
        "954 724 ac9 f11 be 32e 176 " + end
        for end in ("e4a b70 799 cf7 fe9 efd", "799 d6f bdd fe9 fce efc ff7")
    ],
    (5, 13): [
        "f 33 c3 303 c03 55 125 285 1405 219 a9 149 191 1811 261 416 1026 846 108a 892 462 922 682 1502 180c "
        "1214 c18 868 1490 5a0 e20 1340 1461 103a 8ca 654 994 4b8 1518 11c8 1ac0 a35 12b1 1d21 f41 7e 3ac "
        "164c 1f09 11d6 ddd 1ef4 1bfa 17ef"
    ],
    (6, 9): ["1f 67 187 ab 153 139 1ca fd 1f6"],
    (6, 10): [
        "1f 67 187 ab 24b 153 293 323 30d 235 2c6 fd 1f6",
        "1f 67 187 ab 24b 153 293 323 30d 236 1dd 2f9 1ee 3f2",
    ],
    (6, 11): ["1f 67 187 607 ab 24b 50b 433 153 293 323 4c3 fd 53d 6cd 795 771 3ea 7fc"],
    (6, 12): [
        "1f 67 187 607 ab 24b 50b 433 153 293 323 4c3 82d 895 a45 931 85c 98c c64 f13 27d 1dd 4ed 735 dc9 "
        "f5d fef"
    ],
    (6, 13): [
        "1f 67 187 607 1807 ab 24b 50b 433 153 293 323 4c3 82d 108d 1215 1125 8c5 d05 1149 1a09 1851 111c "
        "e14 1464 9a4 12a8 e48 1593 1e23 17d 65d 2ed 1c95 16e1 f32 19ee 1fd2 1dfb"
    ],
}
# Where no construction below applies, the places of the plus signs in the generating rows: Plackett and
# Burman's for 28 and 36 runs, and Baumert, Golomb and Hall's for 92, whose rows are symmetric about place 0.
_ROWS_28 = (
    (0, 2, 3, 4, 5, 10, 14, 17, 18, 19, 21, 23, 24, 26),
    (3, 5, 6, 7, 8, 11, 13, 17, 18, 20, 21, 22, 24, 26),
    (0, 1, 2, 6, 8, 11, 14, 16, 18, 20, 21, 23, 24, 25),
)
_ROW_36 = (1, 3, 4, 5, 9, 10, 11, 12, 13, 15, 16, 17, 20, 25, 27, 29, 30, 33)
_ROWS_92 = ((0, 1, 5, 9, 11), (0, 2, 3, 5, 6, 9, 10, 11), (0, 1, 2, 6, 7, 9, 11), (0, 1, 2, 4, 5, 6, 8))


def fraction(k: int, resolution: int, most_runs: int) -> np.ndarray | None:
    """The fewest runs that reach this resolution, and the highest resolution that those runs allow."""
    for base in range(k.bit_length(), most_runs.bit_length()):
        if _columns(k, base, resolution):
            columns = next(filter(None, (_columns(k, base, r) for r in range(base + 1, resolution - 1, -1))))
            corners = np.array(list(itertools.product((-1.0, 1.0), repeat=base)))
            used = [[j for j in range(base) if column >> j & 1] for column in columns]
            return np.column_stack([corners[:, factors].prod(axis=1) for factors in used])
    return None


def _columns(k: int, base: int, resolution: int) -> list[int] | None:
    if resolution > base + 1:
        return None
    found = _first_fit(base, resolution)
    searched = (
        [*found[:base], *(int(c, 16) for c in s.split())] for s in _SEARCHED.get((resolution, base), ())
    )
    return next((columns[:k] for columns in (found, *searched) if len(columns) >= k), None)


@functools.cache
def _first_fit(base: int, resolution: int) -> list[int]:
    """Each product in turn, the shortest first, unless `resolution` - 2 or fewer of those before make it."""
    columns: list[int] = []
    every = np.arange(2**base)
    fewest = np.where(every == 0, 0, resolution)  # of the columns so far, to make each product
    for length in range(1, base + 1):
        for factors in itertools.combinations(range(base), length):
            if fewest[column := sum(1 << j for j in factors)] > resolution - 2:
                columns.append(column)
                fewest = np.minimum(fewest, fewest[every ^ column] + 1)
    return columns


def plackett_burman(k: int) -> np.ndarray:
    """For up to 103 factors, in the next multiple of four runs."""
    runs = 4 * (k // 4 + 1)
    is_listed_upward = runs in (12, 20, 40, 80) or runs.bit_count() == 1
    return _hadamard(runs)[:: -1 if is_listed_upward else 1, 1 : k + 1]


def _hadamard(n: int) -> np.ndarray:
    """Orthogonal columns, of which the first is all ones."""
    if n == 1:
        return np.ones((1, 1))
    if n.bit_count() == 1 or n in (40, 56, 80, 88, 96):
        return np.kron([[1, 1], [1, -1]], _hadamard(n // 2))
    if n in (52, 76, 100):
        return _from_conference(n // 2 - 1)
    if n == 92:
        return _from_four_circulants()
    squares = _signs([v * v % (n - 1) for v in range(n)], n - 1)  # Paley's first construction
    if n in (12, 20):
        i, j = np.indices((n - 1, n - 1))
        return np.pad(-squares[(i - j if n == 12 else i + j) % (n - 1)], (1, 0), constant_values=1)
    if n == 28:
        first = np.array([_signs(row, 27) for row in _ROWS_28]).reshape(3, 3, 3, 3)
        turned = [np.roll(first[r], (a, b), axis=(0, 2)).ravel() for a, r, b in np.ndindex(3, 3, 3)]
        core = np.array(turned)
    else:
        core = _circulant(_signs(_ROW_36, 35) if n == 36 else squares).T
    return np.column_stack([np.ones(n), np.vstack([core, -np.ones(n - 1)])])


def _signs(plus: tuple[int, ...] | list[int], size: int) -> np.ndarray:
    return np.where(np.isin(np.arange(size), plus), 1.0, -1.0)


def _circulant(row: np.ndarray) -> np.ndarray:
    return np.array([np.roll(row, shift) for shift in range(len(row))])


def _from_conference(q: int) -> np.ndarray:
    """Paley's second construction, in the field of q numbers a + b√r. q is a prime or its square."""
    p = math.isqrt(q) if math.isqrt(q) ** 2 == q else q
    r = min(set(range(p)) - {v * v % p for v in range(p)})
    b, a = np.divmod(np.arange(q), p)
    is_square = _signs(list((a * a + r * b * b) % p + p * (2 * a * b % p)), q)
    conference = np.pad(
        is_square[(a - a[:, None]) % p + p * ((b - b[:, None]) % p)], (1, 0), constant_values=1
    )
    np.fill_diagonal(conference, 0)
    matrix = np.kron([[1, 1], [1, -1]], conference) + np.kron([[1, -1], [-1, -1]], np.eye(q + 1))
    return matrix * matrix[:, :1]


def _from_four_circulants() -> np.ndarray:
    """Goethals and Seidel's array."""
    a, *others = (_circulant(_signs([*half, *(23 - j for j in half)], 23)) for half in _ROWS_92)
    b, c, d = (each[:, ::-1] for each in others)
    matrix = np.block([[a, b, c, d], [-b, a, -d, c], [-c, d, a, -b], [-d, -c, b, a]])
    return matrix * matrix[:, :1]
