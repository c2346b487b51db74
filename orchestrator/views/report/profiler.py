"""The metamodels as data for `web/metamodel.js`, which predicts from them as `record/surfaces/` does."""

import numpy as np

from ... import wording
from ...designs.basis import Basis, SavedBasis
from ...record.private import SavedFit, SavedPolynomial, SavedUniversalKriging
from ...record.surfaces.kriging_2 import packed
from ...space.expressions import Expression
from ..pieces.charts import MOST_DOTS
from ..pieces.effects import FactorEffects
from ..pieces.facts import Facts

JsonObject = dict[str, object]  # only the browser reads these

_ROOM = 1_600_000  # characters for all the metamodels: past that, errors get seven digits, and then none


def _fit(fit: SavedFit, size: int) -> JsonObject:
    """The root is made triangular, which halves it: term t has its first t + 1 entries, or `rank` of them.

    `size` is the bytes of an entry, and 0 leaves the root out.
    """
    found: JsonObject = {"coefficients": packed(fit["coefficients"])}
    if size and np.isfinite(root := np.array(fit["root"], float)).all():
        lower = np.asarray(np.linalg.qr(root.T, mode="r")).T
        entries = lower[np.tril_indices(len(lower), 0, lower.shape[1])]
        found |= {"rank": lower.shape[1], "root": packed(entries, size), "size": size}
    return found


def _terms(basis: Basis, saved: SavedBasis) -> JsonObject:
    spans, ranks = saved["spans"], dict(saved["ranks"])
    columns: list[JsonObject] = []
    for c, (source, level) in enumerate(basis.columns):
        own: JsonObject = {"factor": source, "level": level}
        if isinstance(source, Expression):
            own = {"formula": source.nested()}
        columns.append({**own, "span": spans[c] if spans else [0, 1], "ranks": ranks.get(c)})
    return {"columns": columns, "terms": basis.terms}


def _polynomial(facts: Facts, saved: SavedPolynomial, room: int) -> JsonObject:
    basis, fits = Basis.restored(facts.space, saved["basis"]), saved["fits"]
    wider = saved.get("with_power")
    terms, rank = len(basis.terms), min(len(basis.terms), len(fits[0]["root"][0]))
    roots = len(fits) + 1 if wider else len(fits)
    letters = roots * (terms * rank - rank * (rank - 1) // 2) * 4 / 3  # for a byte of each entry
    size = 8 if 8 * letters <= _ROOM / len(facts.surfaces) else 4 if 4 * letters <= room else 0
    return {
        **_terms(basis, saved["basis"]),
        "fits": [_fit(fit, size) for fit in fits],
        "withPower": _fit(wider, size) if wider else None,
        "isTooLarge": not size,
    }


def _universal_kriging(facts: Facts, saved: SavedUniversalKriging, room: int) -> JsonObject:
    keys = (
        "index",
        "sizes",
        "jumps",
        "kinks",
        "power",
        "variance",
        "tilt",
        "interaction",
        "lengths",
        "warps",
        "points",
        "weights",
    )
    found = _terms(Basis.restored(facts.space, saved["basis"]), saved["basis"])
    found |= {key: value for key, value in saved.items() if key in keys}
    whole = found | {"noise": saved["noise"], "settings": saved["settings"]}
    return whole if _size(whole) <= room else found | {"isTooLarge": True}


def _size(part: object) -> int:
    if isinstance(part, dict | list):
        return sum(map(_size, part.values() if isinstance(part, dict) else part))
    return len(str(part))


def _outputs(facts: Facts) -> list[JsonObject]:
    found, room = list[JsonObject](), _ROOM
    for name in dict.fromkeys([*facts.modelled, *facts.surfaces]):
        saved, extremes = facts.private["surfaces"][name], facts.extremes.get(name, [])
        output: JsonObject = {
            "name": name,
            "valid": True if "boundary" in facts.public else saved["valid"],  # its intervals are its claim
            "scale": saved["scale"],
            "multiplier": None if saved["scale"]["name"] == "rank" else saved["multiplier"],
            "misfit": saved["misfit"],
            "least": saved.get("least", (0, False)),
            "isChance": saved.get("is_chance", False),
            "isNeverNegative": saved.get("is_never_negative", False),
            "extremes": facts.space.values([setting for setting, _ in extremes]).tolist(),
        }
        if "fits" in saved:
            output["polynomial"] = _polynomial(facts, saved, room)
        elif "noise" in saved:
            output["universalKriging"] = _universal_kriging(facts, saved, room - _size(output))
        else:
            arrays = {key: packed(saved[key]) for key in ("x", "y", "counts", "variances")}
            output["kriging"] = {"kernel": saved["kernel"], "coupling": saved["coupling"], **arrays}
        if found and _size(output) > room:
            break
        found.append(output)
        room -= _size(output)
    return found


def data(effects: FactorEffects, contour: tuple[int, int] | None) -> JsonObject:
    """`effects` are on the output that is shown first. `contour` has the factors of its contour plot."""
    facts, space, slices = effects.facts, effects.facts.space, effects.facts.slices
    order = [space.names.index(name) for name in dict.fromkeys([*effects.by_factor, *facts.varying])]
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
        for rule in facts.rules.each
    ]
    tried = [point["factors"] for point in facts.points_with(effects.output)[:MOST_DOTS]] if contour else []
    return {
        "factors": factors,
        "order": order,
        "start": slices.middle.tolist(),
        "rules": rules,
        "outputs": (outputs := _outputs(facts)),
        "leftOut": len(facts.surfaces) - len(outputs),
        "contour": contour,
        "tried": packed(space.values(tried)),
    }
