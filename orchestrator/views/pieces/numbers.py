"""A result's tables as numbers, for the frames, the workbook and a paper."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from ... import wording
from ...record import round_off
from ...record.public import Coefficient, MetamodelEntry
from ...record.record import Record
from .estimates import figure
from .tables import TextBlock, confidence_note

_TESTED = ("se", "low", "high", "t", "df", "p")
_TESTS = {
    "rao": ("Rao's lack of fit", "F"),
    "rao-bootstrap": ("Rao's lack of fit, bootstrapped", "F"),
    "cross-validation": ("cross-validation", "max |t|"),
    "cross-validation-egls": ("cross-validation by EGLS", "max |t|"),
    "lack-of-fit": ("classic lack of fit", "F"),
}


@dataclass
class NumberTable:
    """A cell is text, a number, a factor's level or None. The first `labels` columns say what a row is of."""

    name: str
    title: str
    header: list[str]
    rows: list[list[object]]
    labels: int = 1
    output: str | None = None
    notes: list[str] = field(default_factory=list)


def tables(record: Record) -> list[NumberTable]:
    """Those that have rows: the design's, and then each output's."""
    found = [_aliases(record)]
    for output in record.private["aims"]:
        found += [_means(record, output), _differences(record, output)]
        if model := record.public["metamodels"].get(output):
            found += _of_a_metamodel(record, output, model)
    return [table for table in found if table.rows]


def stacked(record: Record) -> dict[str, list[list[object]]]:
    """By name, with all outputs in one table under its header."""
    found: dict[str, list[list[object]]] = {}
    for table in tables(record):
        head, lead = ([], []) if table.output is None else (["output"], [table.output])
        header = [*head, *table.header]
        # A factor may have the name of another column.
        header = [
            f"factor.{name}" if len(head) <= i < len(head) + table.labels and header.count(name) > 1 else name
            for i, name in enumerate(header)
        ]
        found.setdefault(table.name, [[*header]]).extend([*lead, *row] for row in table.rows)
    return found


def _values(found: Mapping[str, object] | None, *keys: str) -> list[object]:
    return [(found or {}).get(key) for key in keys]


def _intervals(record: Record, *, has_p: bool = True) -> str:
    level = wording.percent(record.public["confidence"])
    if record.private.get("simultaneous"):
        text = f"low and high: {confidence_note(record)}."
        if has_p:
            text += " The p-values are not adjusted for their number."
    else:
        text = f"low and high bound a {level} confidence interval."
    if "point_ids" in record.private and not record.private.get("fixed_counts"):
        text += (
            " The intervals are wider than plain t intervals, since the data decided when the study stopped."
        )
    return text


def _aliases(record: Record) -> NumberTable:
    entry = record.public.get("design")
    rows: list[list[object]] = [
        [term, alias, weight]
        for term, own in (entry["aliases"] if entry else {}).items()
        for alias, weight in own.items()
    ]
    return NumberTable("aliases", "Aliases", ["term", "alias", "weight"], rows, 2)


def _means(record: Record, output: str) -> NumberTable:
    factors, keys = [axis["name"] for axis in record.private["space"]], ("mean", "sd", "low", "high")
    rows: list[list[object]] = [
        [
            *map(point["factors"].get, factors),
            found.get("replicates", point["replicates"]),
            *_values(found, *keys),
        ]
        for point in record.public["points"]
        if (found := point["outputs"].get(output))
    ]
    header, notes = [*factors, "replicates", *keys], [_intervals(record, has_p=False)]
    return NumberTable("means", f"Estimates of {output}", header, rows, len(factors), output, notes)


def _differences(record: Record, output: str) -> NumberTable:
    public = record.public
    rows: list[list[object]] = [
        [
            wording.setting(entry["factors"]),
            wording.setting(entry.get("against", public["points"][0]["factors"])),
            *_values(found, "mean", *_TESTED),
        ]
        for entry, found in zip(public["differences"], round_off.differences(record, output), strict=True)
        if found
    ]
    header = ["scenario", "against", "difference", *_TESTED]
    return NumberTable(
        "differences", f"Differences in {output}", header, rows, 2, output, [_intervals(record)]
    )


def _of_a_metamodel(record: Record, output: str, model: MetamodelEntry) -> Iterator[NumberTable]:
    subject = output if model["transform"] == "none" else f"{output}, on the {model['transform']} scale"
    rows: list[list[object]] = [
        [term, *_values(found, "estimate", *_TESTED)]
        for term, found in round_off.coefficients(model["coefficients"]).items()
    ]
    notes = [f"By {model['estimator'].upper()}, with factors coded -1 to 1.", _intervals(record)]
    if mixed := [f"{term} with {wording.some(own, 2)}" for term, own in model.get("aliased", {}).items()]:
        notes.append(f"The design mixes {'; '.join(mixed)}.")
    yield NumberTable(
        "coefficients", f"Coefficients of {subject}", ["term", "estimate", *_TESTED], rows, 1, output, notes
    )
    yield tests(output, model)
    yield cross_validation(record, output)
    yield _estimators(record, output, subject)


def tests(output: str, model: MetamodelEntry, *, of_terms: bool = True) -> NumberTable:
    named = [(*_TESTS.get(key, (key, "F")), found) for key, found in model["tests"].items()]
    if of_terms:
        named += [(f"no effect of {key}", "F", found) for key, found in model.get("term_tests", {}).items()]
    rows: list[list[object]] = [
        [name, kind, found["statistic"], *[*found["df"], None, None][:2], found["p"]]
        for name, kind, found in named
    ]
    notes = ["A small p shows a lack of fit" + (", or an effect." if of_terms else ".")]
    if "lack-of-fit" in model["tests"]:
        notes.append("The classic test assumes independent seeds and equal variances.")
    if model["tests"] and "rao" not in model["tests"]:
        notes.append(
            "Rao's test does not exist here: it takes more replicates than points, and more points than "
            "terms."
        )
    if "cross-validation" in model["tests"]:
        notes.append("Cross-validation's p has Bonferroni's correction for the number of points.")
    return NumberTable(
        "tests",
        f"Tests for {output}",
        ["test", "kind", "statistic", "df", "df2", "p"],
        rows,
        2,
        output,
        notes,
    )


def cross_validation(record: Record, output: str) -> NumberTable:
    factors = [axis["name"] for axis in record.private["space"]]
    rows: list[list[object]] = [
        [*map(row["factors"].get, factors), row["simulated"], row["predicted"], row["cross_validation_t"]]
        for row in record.public["metamodels"][output]["fit"]
        if "cross_validation_t" in row
    ]
    note = "t is the point's mean less what OLS predicts from the other points, over its standard error."
    header = [*factors, "simulated", "fitted", "t"]
    return NumberTable(
        "cross_validation", f"Cross-validation of {output}", header, rows, len(factors), output, [note]
    )


def estimators_of(model: MetamodelEntry) -> dict[str, dict[str, Coefficient]]:
    """Those of OLS, EWLS and EGLS that exist for its data; none if only one does."""
    if "weighted_coefficients" in model and model["estimator"] == "ols":
        return {"ols": model["coefficients"], "ewls": model["weighted_coefficients"]}
    return model.get("comparison", {})


def _estimators(record: Record, output: str, subject: str) -> NumberTable:
    model, names = record.public["metamodels"][output], ("ols", "ewls", "egls")
    fits = {name: round_off.coefficients(fit) for name, fit in estimators_of(model).items()}
    rows: list[list[object]] = [
        [term, *(cell for name in names for cell in _values(fits.get(name, {}).get(term), "estimate", "se"))]
        for term in fits.get("ols", ())
    ]
    notes = [
        "EWLS has the jackknife's standard errors. So has EGLS under independent seeds, where it is EWLS; "
        "under common ones it has Rao's."
    ]
    if "egls" not in fits:
        notes.append(
            "EGLS needs equal replicates that outnumber the points, and a covariance that is not singular."
        )
    header = ["term", *(column for name in names for column in (name, f"{name}_se"))]
    return NumberTable("estimators", f"OLS, EWLS and EGLS for {subject}", header, rows, 1, output, notes)


def cells(table: NumberTable) -> Iterator[list[str]]:
    """Its rows as text, with decimals for three digits of the usual error, and for two of each row's own."""
    names = table.header[table.labels :]
    rows = [
        [each if isinstance(each, int | float) else None for each in row[table.labels :]]
        for row in table.rows
    ]
    errors = [_error(dict(zip(names, row, strict=True))) for row in rows]
    known = sorted(filter(None, errors))
    for row, values, error in zip(table.rows, rows, errors, strict=True):
        decimals = None
        if error:
            decimals = max(
                2 - math.floor(math.log10(known[len(known) // 2])), 1 - math.floor(math.log10(error))
            )
        yield [
            *map(wording.level, row[: table.labels]),
            *(figure(*each, decimals) for each in zip(names, values, strict=True)),
        ]


def _error(row: Mapping[str, float | None]) -> float:
    """How well the row's estimates are known; 0 if that is not told."""
    low, high = row.get("low"), row.get("high")
    return row.get("se") or (0 if low is None or high is None else (high - low) / 2)


def as_block(table: NumberTable) -> TextBlock:
    return TextBlock(table.title, [*table.notes], table.header, list(cells(table)), table.labels)
