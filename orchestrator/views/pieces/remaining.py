"""What a running study has left to do: its time, and its progress bars."""

from collections.abc import Callable
from typing import NamedTuple

from ... import wording
from ...record.private import TimeLeft
from ...record.public import Batch, CostDriver
from ...record.record import Outlook, Record

_MOST_BARS = 8  # for outputs, those furthest from their precision


class Bar(NamedTuple):
    name: str
    done: float
    state: str


def bars(
    latest: Batch | None, used: int, budget: int | None, describe: Callable[[str], str] | None = None
) -> list[Bar]:
    """An output's is the share of the replicates that its precision needs. `describe` words its state."""
    made = []
    for name, found in (latest.get("outputs", {}) if latest else {}).items():
        half, target = found.get("half_width"), found.get("target")
        if half is not None and target is not None:
            done = 1.0 if half <= target else (target / half) ** 2 if half > target else 0.0  # or NaN
            state = f"±{wording.number(half, 3)}, target ±{wording.number(target, 3)}"
            state += f"; {found['metamodel']}: {found['verdict']}" if "metamodel" in found else ""
            made.append(Bar(wording.printable(name), done, describe(name) if describe else state))
    if len(made) > _MOST_BARS:
        made = sorted(made, key=lambda bar: bar.done)[:_MOST_BARS]
    return [*made, Bar("budget", used / budget, f"of {budget:,} replicates")] if budget else made


def time_left(record: Record) -> str:
    """Such as "about 3 min left". Empty unless the study is running, and has shown its pace."""
    return left_in_words(record.private.get("time_left")) if record.public["status"] == "running" else ""


def left_in_words(left: TimeLeft | None) -> str:
    if left is None:
        return ""
    seconds, most = wording.rough_duration(left["seconds"]), wording.rough_duration(left["most"])
    if left["kind"] == "about":
        return f"about {seconds} left"
    if left["kind"] == "at most" or seconds == most:
        return f"at most {most} left at this pace"
    return f"{left['kind']} {seconds} left, at most {most}"


def between(low: str, high: str) -> str:
    return low if low == high else f"{low} to {high}"


def driven_by(driver: CostDriver | None) -> str:
    """A sentence with a space before it, or nothing."""
    if driver is None:
        return ""
    place = f", most of all at {wording.setting(driver['factors'])}" if driver["factors"] else ""
    return wording.printable(f" The cost is driven by {driver['output']}{place}.")


def outlook_in_words(outlook: Outlook | None) -> str:
    if outlook is None:
        return ""
    runs = between(*map(wording.roughly, outlook.runs))
    seconds = between(*map(wording.rough_duration, outlook.seconds))
    return f"Forecast: {runs} replicates in all, with {seconds} to go.{driven_by(outlook.driver)}"
