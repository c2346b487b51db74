"""Rows that belong to numbered points."""

import numpy as np


def by_point(points: np.ndarray) -> list[np.ndarray]:
    """Each point's rows, in order. A row whose point is -1 belongs to none."""
    order = np.argsort(points, kind="stable")
    order = order[points[order] >= 0]
    return np.split(order, np.flatnonzero(np.diff(points[order])) + 1) if len(order) else []


def places_within(points: np.ndarray) -> np.ndarray:
    """For each row, how many rows of its point come before it."""
    order = np.argsort(points, kind="stable")
    places = np.empty(len(order), int)
    places[order] = np.arange(len(order)) - np.searchsorted(points[order], points[order])
    return places
