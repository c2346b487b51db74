"""The first screen's words: the question, the answer, what matters most, and what to do."""

import math

from ... import wording
from ...record.private import SavedGaps
from ...record.public import Mean, Optimum
from .. import headlines, summary
from ..estimates import interval, is_clear
from . import decisions, effects, over_time, ranking, trust, what_matters
from .reading import TOLD, Reading

_NAMED = 6  # factors or outputs in a sentence
_MOST_DIGITS = 10  # past which a difference is round-off
_UNFINISHED = ("running", "budget", "interrupted")
_MORE = "Raise the budget or ask for less, and run the same study again. It reuses the stored replicates."
_MORE_SEARCH = (
    "List this setting and a few near it in a [select] study, which runs until it can decide. "
    "A search with a larger budget mostly starts afresh."
)
_NEXT = {
    "invalid": "Change the study as suggested above, and run it again. The replicates are reused.",
    "failed": "Mend the simulator, starting from the failure shown below, "
    "then run again with --retry-failed.",
    "interrupted": "Run the same study again to go on from here.",
    "running": "Wait: these figures will change. This page renews itself until the study ends.",
}


def question(reading: Reading) -> str:
    public, names = reading.public, reading.varying
    outputs = wording.some(list(reading.private["aims"]), _NAMED)
    factors = wording.some(names, _NAMED) if len(names) <= _NAMED else f"the {len(names):,} factors"
    settled = " in the long run" * any("steady_state" in point for point in public["points"])
    if goal := reading.goal:
        end = "lowest" if goal["sign"] > 0 else "highest"
        held = [each["text"] for each in reading.limits] + reading.rules.texts
        among = f"of {len(public['points']):,} settings" if not reading.is_search else "setting"
        limits = f", with {wording.some(held, _NAMED)}" * bool(held)
        among += f" of {factors}" * bool(names)
        return f"Which {among} gives the {end} {goal['output']}{settled}{limits}?"
    if "screening" in public:
        return f"Which of {len(names):,} factors matter for {outputs}?"
    if "sensitivity" in public:
        return f"How much of the variation in {outputs} comes from each factor?"
    if not names:
        asked = wording.some([reading.noun(name) for name in reading.private["aims"]], _NAMED)
        return f"What {'is' if len(reading.outputs) == 1 else 'are'} the {asked}{settled}?"
    where = f", where {wording.some(reading.rules.texts)}" * bool(reading.rules)
    return f"How {'does' if len(names) == 1 else 'do'} {factors} affect {outputs}{settled}{where}?"


def answer(reading: Reading) -> list[str]:
    """The first line can stand alone."""
    public = reading.public
    if public["status"] == "failed":
        errors = [each["error"] for each in public["execution"].get("failures", [])]
        return ["There is no answer: the simulator failed.", *errors[:1]]
    if reading.goal:
        lines = _choice(reading, reading.best) if reading.best else []
    elif summary.is_scattered(reading.record):
        lines = [what_matters.answer(name, reading.record) for name in reading.outputs[:TOLD]]
    else:
        lines = [_of_output(reading, name) for name in reading.outputs[:TOLD]]
    lines = list(filter(None, lines))
    if lines and not reading.goal and (rest := len(reading.private["aims"]) - TOLD) > 0:
        lines.append(f"See below for {wording.count(rest, 'more output')}.")
    return lines or ["There is no answer yet." if public["status"] in _UNFINISHED else "There is no answer."]


def _choice(reading: Reading, best: Optimum) -> list[str]:
    assert reading.goal is not None
    name, where, found = reading.goal["output"], reading.words(best["factors"]), best["outputs"]
    head = {
        "chosen": f"The best setting is {where}.",
        "best so far": f"The best setting so far is {where}.",
        "nearest": f"No setting was shown to meet the limits. The nearest is {where}.",
    }[decisions.standing(reading, best["factors"])]
    if not best["feasible"] and reading.meets_limits(best["outputs"]):
        head = f"The most promising setting is {where}. It seems to meet the limits, but that is not shown."
    if reading.public["status"] == "invalid" and best["feasible"]:
        head = f"No setting can be recommended. The study ended at {where}."
    if not found:
        return [f"The most promising setting so far is {where}.", "It has not been measured on fresh seeds."]
    there = [f"There, {name} is {_value(found[name])}."] if name in found else []
    if (
        (start := best.get("start"))
        and (gain := best.get("improvement"))
        and start["factors"] != best["factors"]
        and best["feasible"]
    ):
        size, origin = effects.magnitude(gain), f"the start ({reading.words(start['factors'])})"
        if not is_clear(gain):
            there.append(f"Its gain over {origin} is not clear: {interval(gain)}.")
        elif gain["mean"] > 0:
            there.append(f"That is better than {origin} by {size}.")
        else:
            there.append(f"That is worse by {size} than {origin}, which is not shown to be feasible.")
    sides = {"feasible": "meets", "infeasible": "breaks"}
    for output in [each for each in reading.outputs if each in found]:
        told = []
        for limit in (each for each in reading.limits if each["output"] == output):
            side = decisions.side(limit, found[output])
            if best["feasible"] and side != "feasible":
                told.append(
                    f"passed the study's own test of {limit['text']} (this interval alone does not show it)"
                )
            else:
                told.append(f"{sides.get(side, 'is not shown to meet')} {limit['text']}")
        there += [f"Its {output} is {_value(found[output])}, which {wording.some(told)}."] * bool(told)
    return [head, " ".join(there), _runner_up(reading, best)]


def _value(found: Mean) -> str:
    is_exact = found["low"] is not None and found["low"] == found["high"]
    return wording.number(found["mean"], 6) if is_exact else interval(found)


def _span(low: float, high: float, digits: int) -> str:
    """With more digits where these would not show how far apart the two are."""
    if high > low:
        size = math.floor(math.log10(max(-low, high)))
        digits = min(max(digits, 1 + size - math.floor(math.log10(high - low))), _MOST_DIGITS)
    return " to ".join(wording.number(float(f"{end:.{digits}g}"), digits) for end in (low, high))


def _runner_up(reading: Reading, best: Optimum) -> str:
    assert reading.goal is not None
    name, sign, lines = reading.goal["output"], reading.goal["sign"], []
    rivals = [each for each in decisions.rivals(reading) if each.gap and best["feasible"]]
    may_do = [each for each in rivals if each.standing not in decisions.BARRED]
    if may_do and (gap := may_do[0].gap):
        doubt = " Whether it meets the limits was not judged." * (may_do[0].standing == "not judged")
        where = reading.words(may_do[0].factors)
        lines.append(f"The runner-up is {where}, where {decisions.compared(name, gap)}.{doubt}")
    for each in (each for each in rivals if each.standing == "not shown feasible"):
        if each.gap and sign * each.gap["mean"] < 0 and is_clear(each.gap):
            lines.append(
                f"At {reading.words(each.factors)}, {decisions.compared(name, each.gap)}, "
                "but its runs do not show whether it meets the limits."
            )
            break
    own = sign * best["outputs"][name]["mean"] if best["feasible"] and name in best["outputs"] else -math.inf
    ruled_out = [point for point in reading.having(name) if point.get("feasibility") == "infeasible"]
    if better := sum(sign * point["outputs"][name]["mean"] < own for point in ruled_out):
        verb = "breaks" if better == 1 else "break"
        lines.append(f"{wording.count(better, 'setting')} with a better {name} {verb} a limit.")
    return " ".join(lines + summary.too_near(best)[:1])


def _of_output(reading: Reading, name: str) -> str:
    noun = reading.noun(name)
    noun = f"Mean {reading.called(name)}" if noun != name else name
    if curves := _of_curves(reading, name):
        return curves
    if (ends := reading.extremes.get(name)) and reading.surfaces[name].valid is not False:
        low, high = (_value(found) for _, found in ends)
        if low == high:
            return f"{noun} is {low} everywhere."
        first, driven = ranking.foremost(reading, name), ""
        if 0 < len(first) < len(reading.varying) and not ranking.unranked(reading, name):
            driven = f", driven most by {wording.some(first)}"
        if reading.surfaces[name].valid is None:  # its intervals are least sure at the extremes
            span = _span(ends[0][1]["mean"], ends[1][1]["mean"], 2)
            return f"{noun} ranges very roughly from {span}{driven}."
        if len(reading.varying) == 1:
            low, high = (f"{_value(found)} at {reading.words(setting)}" for setting, found in ends)
        return f"{noun} ranges from {low} to {high}{driven}."
    points = sorted(reading.having(name), key=lambda point: point["outputs"][name]["mean"])
    if len(points) == 1:
        where = f" at {reading.words(points[0]['factors'])}" if reading.varying else ""
        text = f"{noun} is {_value(points[0]['outputs'][name])}{where}."
        if spread := reading.spread_at(name, points[0]["factors"]):
            text += f" Of single runs, 9 in 10 gave {_span(spread[1], spread[-2], 3)}."
        return text
    if not points:
        return ""
    lowest, highest = (
        f"{_value(p['outputs'][name])}, at {reading.words(p['factors'])}" for p in (points[0], points[-1])
    )
    is_part = name in reading.surfaces or len(points) < len(reading.public["points"])
    among = "Among the settings simulated, " if is_part else ""
    text = f"{among}{reading.noun(name) if among else noun} is lowest, {lowest}; and highest, {highest}."
    saved = reading.private.get("ends", {}).get(name)
    if any(points[i]["outputs"][name][end] is None for i in (0, -1) for end in ("low", "high")):
        return f"{text} There are too few runs to tell that from chance."
    if saved and len(points) <= len(saved[0]["others"]) + 1 and not ranking.settings_differ(reading, name):
        return f"No scenario differs clearly in {name}. {text}"
    return text


def _of_curves(reading: Reading, name: str) -> str:
    if not (points := over_time.by_peak(reading.record, name)):
        return ""
    lowest, highest = (
        f"about {wording.number(top, 3)} at time {wording.number(time)}"
        for top, time in (over_time.peak(points[i]["curves"][name]) for i in (0, -1))
    )
    if len(points) == 1:
        return f"The mean curve of {name} peaks at {lowest}."
    return (
        f"The mean curve of {name} has its lowest peak, {lowest}, for {reading.words(points[0]['factors'])}; "
        f"and its highest, {highest}, for {reading.words(points[-1]['factors'])}."
    )


def matters(reading: Reading) -> list[str]:
    if reading.public["status"] == "failed":
        return []
    names = reading.outputs[:TOLD]
    if reading.goal:
        names = [
            name
            for name in names
            if name == names[0] or any(each["output"] == name for each in reading.limits)
        ]
    lines = list(dict.fromkeys(filter(None, (ranking.leader(reading, name) for name in names))))
    if reading.is_search and lines:
        return [*lines[:-1], f"{lines[-1]} (Rough figures, over the values tried.)"]
    if reading.is_search and len(reading.varying) > 1 and reading.public["status"] != "running":
        return ["The search's runs cannot rank the factors. A [sensitivity] or [screen] study would."]
    return lines


def _lead(reading: Reading, name: str, word: str, end: SavedGaps) -> str:
    level = [each for each in end["others"] if not is_clear(each["gap"])]
    text = f"If {word} {reading.called(name)} is better, choose {reading.words(end['factors'])}"
    if level:
        others = reading.words(level[0]["factors"]) if len(level) == 1 else f"{len(level)} others"
        if len(end["others"]) + 1 < len(reading.having(name)):  # only the nearest were compared
            others = f"at least {others}"
        return f"{text}, though {others} may be as good."
    return f"{text}: it leads the next by {effects.magnitude(end['others'][0]['gap'])}."


def _ends_of_a_metamodel(reading: Reading, name: str) -> str:
    """In the factors that are shown to matter."""
    ranked, ends = effects.ranked_by(reading, name), reading.extremes.get(name)
    if not ends or not ranked or reading.surfaces[name].valid is False:
        return ""
    terms = ranking.clear_terms(reading, name)
    ranked = ranked + [
        each for each in reading.varying if each not in ranked and any(each in t for t in terms)
    ]
    named = reading.varying if reading.rules else ranked[:_NAMED]
    low, high = (wording.setting({key: at[key] for key in reading.varying if key in named}) for at, _ in ends)
    text = f"For the lowest {reading.called(name)}, use {low}; for the highest, {high}. "
    if len(ranked) > len(named):
        return f"{text}The profiler's buttons give the other factors' values. "
    idle = [each for each in reading.varying if each not in named]
    return (
        text
        + f"{wording.some(idle)} {'makes' if len(idle) == 1 else 'make'} no clear difference to it. "
        * bool(idle)
    )


def advice(reading: Reading) -> list[str]:
    public, best = reading.public, reading.best
    if public["status"] == "budget":
        more = _MORE_SEARCH if reading.is_search and best else _MORE
        if headlines.is_out_of_time(reading.record) and not reading.is_search:
            more = _NEXT["interrupted"]
        if best and best["feasible"] and best["outputs"]:
            return [f"If you must choose now, use {reading.words(best['factors'])}.", f"To be surer: {more}"]
        return [more]
    if public["status"] == "failed" and not public["execution"].get("failures"):
        return ["Mend what is named above, then run the same study again."]
    if public["status"] in _NEXT:
        return [_NEXT[public["status"]]]
    if trust.doubts(reading.record):
        return [
            "Settle the warnings before acting on these numbers.",
            f"If they prove harmless: {_action(reading)}",
        ]
    return [_action(reading)]


def _action(reading: Reading) -> str:
    name = reading.outputs[0]
    if summary.is_scattered(reading.record):
        return what_matters.next_step(reading.record, name, ranking.foremost(reading, name))
    if best := reading.best:
        text = f"Use {reading.words(best['factors'])}."
        if near := [each["factors"] for each in best.get("too_near", []) if each["possibly_better"]]:
            text += f" If a limit may be missed narrowly, consider {reading.words(near[0])}."
        return (
            text + " To test for a better one far away, search again from another start." * reading.is_search
        )
    if reading.surfaces:
        ends_of_it = _ends_of_a_metamodel(reading, name)
        if ends_of_it and len(reading.surfaces) > 1:
            return f"{ends_of_it}That looks at {name} alone; the profiler below shows the other outputs too."
        return f"{ends_of_it}Try {'other' if ends_of_it else 'your own'} settings in the profiler below."
    ends = reading.private.get("ends", {}).get(name, [])
    if any(is_clear(other["gap"]) for end in ends for other in end["others"]):
        leads = zip(("lower", "higher"), ends, strict=True)
        text = " ".join(_lead(reading, name, word, end) for word, end in leads)
        return text + f" That looks at {name} alone." * (len(reading.outputs) > 1)
    more = " Narrower intervals take more replicates: four times as many for half the width."
    return "Use these estimates." + more * (not reading.is_exact)
