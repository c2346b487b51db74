"""The sentences of a boundary, a calibration, a trade-off, and of uncertain inputs."""

import re

import numpy as np

from orchestrator.record.calls import Calls

from .grammar import claim, listed, names, only_if, pattern
from .printed import prints, shows, value

_RAN_OUT = r"The budget \(max_replicates = [\d,]+\) ran out"


def _has(key):
    return lambda s: key in s.public


def _limits(s):
    return [each["text"] for each in s.private["limits"]]


def _is_percent(text, share):
    return abs(value(text) - 100 * share) <= 0.51


# A boundary

_HOLD = "[Tt]he limits? holds?"


@claim("Where (?:do|does) <L> hold")
def where(s, limits):
    return "boundary" in s.public and names(limits, _limits(s))


@claim(f"(?:With <S>, )?{_HOLD} (up to|from) <W> = <E>")
def crossing(s, levels, side, factor, at):
    assert [factor] == [axis.name for axis in s.predictor.space.axes if not axis.levels]
    return any(
        (prints(at, each) if "(" in at else value(at) == each["low" if side == "up to" else "high"])
        and each["holds"] == ("below" if side == "up to" else "above")
        and s.levels(levels or "") == {name: str(level) for name, level in each["factors"].items()}
        for each in s.public["boundary"]["crossings"]
    )


@claim(rf"{_HOLD} on <N>% of the region(?: \(<N>% to <N>%\))?")
def share(s, *told):
    return all(map(_is_percent, [each or told[0] for each in told], s.public["boundary"]["share"].values()))


@claim(f"{_HOLD} (everywhere|nowhere) in the ranges(?:, but for <N>% of the region that is undecided)?")
def all_or_nothing(s, word, undecided):
    found = s.public["boundary"]
    return found["share"]["estimate"] == (word == "everywhere") and _is_percent(
        undecided or "0", found["undecided"]
    )


@claim("To be safe, keep <L>")
def safe(s, text):
    """Every setting that meets these words is called safe."""
    space, rows = s.predictor.space, s.sample
    for clause in re.split(r"(?:, | and )", text):
        name, words = clause.split(" ", 1)
        axis, x = space.axes[space.names.index(name)], rows[:, space.names.index(name)]
        if axis.levels:
            rows = rows[np.isin(x, [axis.levels.index(each) for each in words[2:].split(" or ")])]
        else:
            ends = [value(each) for each in re.findall(pattern("<N>"), words)]
            low, high = (
                -np.inf if "at most" in words else ends[0],
                np.inf if "at least" in words else ends[-1],
            )
            rows = rows[(low <= x) & (x <= high)]
    return not len(rows) or Calls(s.predictor.limits, s.predictor.surfaces, rows).holds.all()


@claim("Any setting in the ranges will do")
def any_setting(s):
    return Calls(s.predictor.limits, s.predictor.surfaces, s.sample).holds.all()


@claim(
    r"After [\d,]+ runs, <N>% of the region is undecided, and <N>% may be",
    rf"{_RAN_OUT} with <N>% of the region undecided, against a target of <N>%",
)
def undecided(s, share, allowed):
    return _is_percent(share, s.public["boundary"]["undecided"]) and (
        value(share) <= value(allowed) or s.status == "budget"
    )


only_if(
    lambda s: not s.public["boundary"]["safe_ranges"],
    "No range is shown to be safe",
    "Widen the ranges, or loosen a limit",
)
only_if(lambda s: s.public["boundary"]["safe_ranges"], "The other factors are free")
only_if(
    _has("boundary"),
    "A setting is called safe if its whole interval meets the limits",
    "Each setting is called with 95% confidence",
    "Where that spans the limit, it is undecided",
    "Where an output stays at its limit, no number of runs can decide it: .+",
)
only_if(
    lambda s: s.status == "budget" and not (s.public.get("boundary") or s.public.get("calibration")),
    f"{_RAN_OUT} before a model could be fitted",
)

only_if(lambda s: s.status == "failed", "If such a run is a real outcome, say what it counts as with .+")

# A calibration


@claim("Which settings match the observed <L>")
def which_match(s, outputs):
    return names(outputs, s.private["observed"])


@claim("By the observations, <L>")
def credible(s, text):
    found = s.public["calibration"]
    for clause in listed(text)[0]:
        name, told = clause.split(" is ")
        if "levels" in (own := found["factors"][name]):
            for level, chance in re.findall(r"(\w+) \((\d+)%\)", told):
                assert _is_percent(chance, np.mean(np.array(found["samples"][name]) == level))
        else:
            assert prints(told, own)
            assert np.mean([own["low"] <= each <= own["high"] for each in found["samples"][name]]) > 0.94


@claim("There are <N> separate solutions: <L>")
def solutions(s, count, text):
    return value(count) == len(s.public["calibration"]["solutions"]) == text.count("near ")


@claim("The most plausible setting is <S>")
def most_plausible(s, text):
    best = s.public["calibration"]["best"]
    return all(each == best[name] or shows(each, best[name]) for name, each in s.levels(text).items())


@claim("No setting that was found reproduces <L>", "No setting in the ranges matches the observations of <L>")
def unmatched(s, outputs):
    return names(
        outputs, [name for name, each in s.public["calibration"]["fit"].items() if not each["matches"]]
    )


only_if(
    lambda s: s.has_warning("no-match") and s.status == "invalid",
    "No match",
    "No: the intervals are only of the settings that come nearest",
)
only_if(
    lambda s: (
        s.status == "converged" and all(each["matches"] for each in s.public["calibration"]["fit"].values())
    ),
    "Fresh runs reproduce the observations, and more runs would hardly narrow the intervals",
)
only_if(
    lambda s: s.status == "budget" and s.public["calibration"],
    f"{_RAN_OUT}, and more runs could still narrow or move the intervals",
)
only_if(
    _has("calibration"),
    "To allow for the doubt, simulate the result's samples",
    "Each interval is a 95% credible one, if the model is right and the ranges hold the truth",
    "A sample of the plausible settings",
    "Along a ridge, one factor makes up for the other",
    "95% of fresh runs at plausible settings, as measured",
)

# A trade-off


@claim("Which settings give the best trade-offs between <L>(?:, with <L>)?")
def trade_off(s, aims, limits):
    assert names(limits, _limits(s)) if limits else not _limits(s)
    return names(aims, [f"{'low' if sign > 0 else 'high'} {name}" for name, sign in s.private["objectives"]])


@claim(
    "<N> settings are not beaten",
    "More runs would hardly move the front, and fresh ones measured <N> settings? on it",
)
def front_size(s, count):
    return value(count) == len(s.public["front"])


@claim("The (lowest|highest) <W> is at <S>, where <L>", "()()One setting is not beaten: <S>, where <L>")
def end_of_the_front(s, end, output, setting, text):
    front, sign = s.public["front"], -1 if end == "highest" else 1
    best = min(front, key=lambda each: sign * each["outputs"][output]["mean"]) if end else front[0]
    assert s.is_at(setting, best["factors"]) and (end or len(front) == 1)
    return all(
        prints(told, best["outputs"][name]) for name, told in (e.split(" is ") for e in listed(text)[0])
    )


@claim("That leaves <N> of <N>")
def left(s, count, among):
    return value(count) == len(s.public["front"]) and value(among) == sum(
        p["role"] == "design" for p in s.points
    )


@claim("The limits are not shown to hold at <N> of these settings")
def unshown(s, count):
    return value(count) == sum(not each["feasible"] for each in s.public["front"])


only_if(
    lambda s: s.status == "invalid" and not s.public["front"],
    "No setting was found that meets .+",
    "Loosen a limit, or try other settings",
)
only_if(
    lambda s: s.status == "budget" and "front" in s.public,
    f"{_RAN_OUT}, and more runs might still improve the front",
)
only_if(
    _has("front"),
    "Go down the table of steps, and stop where a step's gain is no longer worth its cost",
    "Hover over a point to see its setting",
    "The bars are 95% confidence intervals",
    "With 95% confidence, each setting that was dropped .+",
)

# Uncertain inputs


@claim("The intervals include the uncertainty of <L>")
def includes(s, inputs):
    found = [each for point in s.points for each in point["outputs"].values() if each["low"] is not None]
    assert all(each["low"] <= each["noise_low"] and each["noise_high"] <= each["high"] for each in found)
    return names(inputs, s.private["uncertain"])


@claim(
    "(?:More data on <W> than its <N> observations|Knowing <W> better) would narrow the interval of <W> "
    "most: it makes (?:over |under )?<N>% of the variance, and noise (?:under )?<N>%"
)
def more_data(s, observed, size, assumed, output, share, noise):
    found, name = s.public["uncertainty"][output], observed or assumed
    assert s.private["uncertain"][name] == value(size or "0") and found["inputs"][name] == max(
        found["inputs"].values()
    )
    return np.allclose(
        [value(share), value(noise)], [100 * found["inputs"][name], 100 * found["noise"]], atol=1
    )


@claim("More runs would narrow the interval of <W>: noise makes (?:over )?<N>% of its variance")
def more_runs(s, output, noise):
    return abs(value(noise) - 100 * s.public["uncertainty"][output]["noise"]) <= 1 and value(noise) >= 50


only_if(
    _has("uncertainty"),
    "A precision is of the simulation's own error",
    "The choice is the best on average over that uncertainty",
)


@claim("With runs that measure what the uncertain inputs do, it took <N> in all(, and the budget ran out)?")
def in_all(s, replicates, is_spent):
    used = sum(p["replicates"] + p["failed"] for p in s.points)
    return value(replicates) == s.public["replicates"] and (not is_spent or used > 0.98 * s.private["budget"])
