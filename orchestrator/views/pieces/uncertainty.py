"""What uncertain inputs add to the intervals, and whether more runs or more data would help."""

from collections.abc import Iterator

from ... import wording
from ...record.public import Difference, Mean, UncertaintyEntry
from ...record.record import Record
from . import charts
from .charts import BLUE, GREY, Chart
from .estimates import value
from .parts import Part
from .tables import TextBlock

_MOSTLY = 0.5  # of the variance
_NOISE = "simulation noise"


def without_inputs(found: Mean | Difference) -> Difference:
    """With the interval of the simulation's own error, which is what a precision or a limit is held to."""
    low, high = found.get("noise_low", found["low"]), found.get("noise_high", found["high"])
    return {"mean": found["mean"], "low": low, "high": high}


def notes(record: Record) -> list[str]:
    if not (inputs := record.private.get("uncertain")) or record.public["status"] == "failed":
        return []
    names = wording.some(list(inputs))
    if "uncertainty" not in record.public:
        return [
            f"Each mean is over the uncertainty of {names}, and its interval is of the simulation's error "
            "alone."
        ]
    lines = [f"The intervals include the uncertainty of {names}."]
    if any(aim["precision"] for aim in record.private["aims"].values()):
        lines.append("A precision is of the simulation's own error.")
    if record.public["optimum"]:
        lines.append("The choice is the best on average over that uncertainty.")
    return lines


def _percent(share: float) -> str:
    return "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"


def _shares(entry: UncertaintyEntry) -> dict[str, float]:
    return dict(sorted(entry["inputs"].items(), key=lambda item: -item[1])) | {_NOISE: entry["noise"]}


def advice(record: Record, output: str) -> str:
    """Empty for an output that has no shares."""
    if not (entry := record.public.get("uncertainty", {}).get(output)):
        return ""
    noise, narrows = _percent(entry["noise"]), f"would narrow the interval of {output}"
    if entry["noise"] > _MOSTLY:
        return f"More runs {narrows}: noise makes {noise} of its variance."
    name, share = next(iter(_shares(entry).items()))
    size = record.private["uncertain"][name]
    mend = f"More data on {name} than its {size:,} observations" if size else f"Knowing {name} better"
    return f"{mend} {narrows} most: it makes {_percent(share)} of the variance, and noise {noise}."


def leading_advice(record: Record) -> list[str]:
    """For the output on which the inputs weigh most."""
    found = record.public.get("uncertainty", {})
    return [advice(record, min(found, key=lambda name: round(found[name]["noise"], 1)))] if found else []


def blocks(record: Record) -> Iterator[TextBlock]:
    public = record.public
    for output, entry in public.get("uncertainty", {}).items():
        rows = [[name, _percent(share)] for name, share in _shares(entry).items()]
        yield TextBlock(
            f"What makes {output} uncertain",
            [advice(record, output)],
            ["source", "share of the variance"],
            rows,
        )
        found: list[tuple[str, Mean | Difference]] = []
        for point in [public["optimum"]] if public["optimum"] else public["points"]:
            found += [
                (wording.setting(point["factors"]), each) for each in [point["outputs"].get(output)] if each
            ]
        for pair in [] if public["optimum"] else public["differences"]:
            label = f"{wording.setting(pair['factors'])} less {wording.setting(pair['against'])}"
            found += [(label, each) for each in [pair["outputs"].get(output)] if each]
        rows = [[label, value(each), value(without_inputs(each))] for label, each in found]
        yield TextBlock(
            f"{output} with and without the inputs' uncertainty", [], ["setting", "with", "without"], rows
        )


def part(record: Record) -> Part:
    tabs: dict[str, list[Chart | TextBlock]] = {}
    for output, entry in record.public.get("uncertainty", {}).items():
        shares = _shares(entry)
        *inputs, noise = shares.values()
        traces = [
            charts.bar(inputs, range(len(inputs)), BLUE, "more data would help"),
            charts.bar([noise], [len(inputs)], GREY, "more runs would help"),
        ]
        x = charts.axis("share of the variance", zero=True) | {"tickformat": ".0%"}
        tabs[output] = [
            charts.rows(f"What makes {output} uncertain", advice(record, output), list(shares), traces, x)
        ]
    return Part("Inputs", "The uncertain inputs", tabs=tabs)
