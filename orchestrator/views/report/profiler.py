"""The metamodels as data for `web/metamodel.js`, which predicts from them as `record/surfaces.py` does."""

import base64
from typing import Any

import numpy as np

from ... import wording
from ...designs.basis import Basis
from ...record.private import SavedFit, SavedPolynomial
from ...space.expressions import Expression
from .charts import MOST_DOTS
from .reading import Reading

_ROOM = 1_600_000  # characters for all the metamodels: past that, errors get seven digits, and then none


def _packed(numbers: Any, size: int = 8) -> str:
    return base64.b64encode(np.asarray(numbers, f"<f{size}").tobytes()).decode()


def _fit(fit: SavedFit, size: int) -> dict[str, Any]:
    """The root is made triangular, which halves it: term t has its first t + 1 entries, or `rank` of them.

    `size` is the bytes of an entry, and 0 leaves the root out.
    """
    found: dict[str, Any] = {"coefficients": _packed(fit["coefficients"])}
    if size and np.isfinite(root := np.array(fit["root"], float)).all():
        lower = np.asarray(np.linalg.qr(root.T, mode="r")).T
        entries = lower[np.tril_indices(len(lower), 0, lower.shape[1])]
        found |= {"rank": lower.shape[1], "root": _packed(entries, size), "size": size}
    return found


def _polynomial(reading: Reading, saved: SavedPolynomial, room: int) -> dict[str, Any]:
    basis, fits = Basis.restored(reading.space, saved["basis"]), saved["fits"]
    wider = saved.get("with_power")
    terms, rank = len(basis.terms), min(len(basis.terms), len(fits[0]["root"][0]))
    # For a byte of each entry
    letters = (len(fits) + bool(wider)) * (terms * rank - rank * (rank - 1) // 2) * 4 / 3
    size = 8 if 8 * letters <= _ROOM / len(reading.surfaces) else 4 if 4 * letters <= room else 0
    spans, ranks = saved["basis"]["spans"], dict(saved["basis"]["ranks"])
    columns = [
        (
            {"formula": source.nested()}
            if isinstance(source, Expression)
            else {"factor": source, "level": level}
        )
        | {"span": spans[c] if spans else [0, 1], "ranks": ranks.get(c)}
        for c, (source, level) in enumerate(basis.columns)
    ]
    return {
        "columns": columns,
        "terms": basis.terms,
        "fits": [_fit(fit, size) for fit in fits],
        "withPower": _fit(wider, size) if wider else None,
        "isTooLarge": not size,
    }


def _size(part: Any) -> int:
    if isinstance(part, dict | list):
        return sum(map(_size, part.values() if isinstance(part, dict) else part))
    return len(str(part))


def _outputs(reading: Reading) -> list[dict[str, Any]]:
    found, room = list[dict[str, Any]](), _ROOM
    for name in dict.fromkeys(
        name for name in [*reading.outputs, *reading.surfaces] if name in reading.surfaces
    ):
        saved, extremes = reading.private["surfaces"][name], reading.extremes.get(name, [])
        output: dict[str, Any] = {
            "name": name,
            "valid": saved["valid"],
            "scale": saved["scale"],
            "multiplier": None if saved["scale"]["name"] == "rank" else saved["multiplier"],
            "misfit": saved["misfit"],
            "least": saved.get("least", (0, False)),
            "isChance": saved.get("is_chance", False),
            "extremes": reading.space.values([setting for setting, _ in extremes]).tolist(),
        }
        if "basis" in saved:
            output["polynomial"] = _polynomial(reading, saved, room)
        else:
            output["kriging"] = {"kernel": saved["kernel"], "coupling": saved["coupling"]} | {
                "x": _packed(saved["x"]),
                "y": _packed(saved["y"]),
                "counts": _packed(saved["counts"]),
                "variances": _packed(saved["variances"]),
            }
        if found and _size(output) > room:
            break
        found.append(output)
        room -= _size(output)
    return found


def data(reading: Reading, contour: tuple[int, int] | None) -> dict[str, Any]:
    """`contour` has the factors that the contour plot starts with."""
    space, slices, first = (
        reading.space,
        reading.slices,
        next(n for n in reading.outputs if n in reading.surfaces),
    )
    order = [space.names.index(name) for name in dict.fromkeys([*reading.effects[first], *reading.varying])]
    factors = [
        {
            "name": axis.name,
            "low": axis.low,
            "high": axis.high,
            "log": axis.log,
            "integer": axis.integer,
            "levels": list(map(wording.level, axis.levels)),
            "numbers": [float(each) for each in axis.levels if isinstance(each, int | float)],
            "coding": None if axis.levels else axis.centre_and_half_range,
            "makingUp": slices.making_up([j]),
        }
        for j, axis in enumerate(space.axes)
    ]
    rules = [
        {
            "text": rule.text,
            "relation": rule.comparison.relation,
            "sides": [
                Expression(side, space.names, constant=True).nested()
                for side in (rule.comparison.left, rule.comparison.right)
            ],
        }
        for rule in reading.rules.each
    ]
    tried = [point["factors"] for point in reading.having(first)[:MOST_DOTS]] if contour else []
    return {
        "factors": factors,
        "order": order,
        "start": slices.middle.tolist(),
        "rules": rules,
        "outputs": (outputs := _outputs(reading)),
        "leftOut": len(reading.surfaces) - len(outputs),
        "contour": contour,
        "tried": _packed(space.values(tried)),
    }
