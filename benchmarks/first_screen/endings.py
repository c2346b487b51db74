"""The headline, the verdict, the progress, and the study's own reason for ending."""

import re

from .grammar import claim, clauses, listed, names, only_if
from .printed import NUMBER, prints, shows, value

_UNSETTLED = ("no-steady-state", "run-too-short")


def _is(*statuses):
    return lambda s: s.status in statuses


def _used(s):
    return sum(point["replicates"] + point["failed"] for point in s.points)


def _lacks_a_valid_model(s):
    return not all(model["valid"] for model in s.models.values())


def _is_out_of_time(s):
    return s.status == "budget" and "time limit" in s.public["reason"]


# The headline and the verdict


@claim("Converged(, except in places)?")
def converged(s, exception):
    assert bool(exception) == s.has_warning("precision-unreachable")
    return s.status == "converged" and not s.private.get("doubts")


@claim("Yes(?:: the study met all its criteria|(, except where the precision is out of reach))")
def trusted(s, exception):
    return converged(s, exception) and not s.has_warning("failed-replicates")


@claim("With care: the criteria were met(, except where the precision is out of reach)?")
def with_care(s, exception):
    assert bool(exception) == s.has_warning("precision-unreachable")
    return s.status == "converged" and bool(s.public["warnings"])


only_if(
    lambda s: s.private["seeds_by_default"] == "independent",
    "Independent seeds were used, as the better default for predictions; "
    r'seeds = "common" under \[sampling\] sharpens effects and differences',
)
only_if(lambda s: s.private["doubts"], "Check this first")
only_if(lambda s: s.public["warnings"], "Settle the warnings before acting on these numbers")
only_if(_is("budget"), "Stopped on its budget")
only_if(
    _is("budget", "interrupted", "running", "invalid"), "Only in part: the study has not met its criteria"
)
only_if(_is("analyzed"), "Analyzed", "As far as the data goes: nothing here could ask for more replicates")
only_if(_lacks_a_valid_model, "No valid metamodel", "The (?:simulated )?means can, but the metamodel cannot")
only_if(
    lambda s: s.status == "invalid" and not (s.best["feasible"] if s.best else s.public["front"]),
    "No acceptable setting",
    "The estimates can, but no setting was shown to meet the constraints",
    "(?:Or loosen|Loosen) a constraint, or add points to the design",
    "Loosen the constraint, widen the ranges, or start elsewhere",
)
only_if(
    lambda s: s.has_warning(*_UNSETTLED),
    "No steady state",
    "Not in a steady state",
    "No: the runs have not settled",
)
only_if(
    lambda s: s.status == "invalid" and "sensitivity" in s.public,
    "No variation to share",
    "Only for the outputs whose means vary with the factors",
    "The mean of .+ varies too little with the factors to be shared among them: .+",
    "See that the model uses them, or widen their ranges",
)
only_if(
    _is("invalid"),
    "Change the study as suggested above, and run it again",
    "The replicates are reused",
    "Try .+; the replicates are kept",
)


@claim(r"Read the warnings? below \(<L>\)")
def warnings(s, codes):
    return all(map(s.has_warning, codes.split(", ")))


@claim(
    r"The metamodels? of <L> (?:is|are) (not valid|not shown to be valid)( \(no precision was asked for\))?"
)
def validity(s, outputs, state, is_idle):
    valid = False if state == "not valid" else None
    assert not is_idle or not any(s.private["aims"][name]["precision"] for name in listed(outputs)[0])
    return names(outputs, [name for name, model in s.models.items() if model["valid"] is valid])


@claim(
    r"[Tt]he \w+ metamodel of (?:the \w+ of |the Box-Cox transform of )?<W> "
    "is (not valid|not yet shown valid): <L>"
)
def misfit(s, output, state, why):
    model = s.models[output]
    return model["valid"] is (False if state == "not valid" else None) and why in model["verdict"]


@claim("<W>: (The .*metamodel .+)")
def verdict_of_a_table(s, output, verdict):
    return s.models[output]["verdict"].startswith(verdict) and (" is valid" in verdict) == bool(
        s.models[output]["valid"]
    )


@claim("Used <N> rows")
def rows(s, count):
    return value(count) == _used(s)


@claim("Finding the warm-ups took <N> more")
def pilots(s, count):
    return s.private["courses"] and 0 < value(count) <= s.private["budget"] - _used(s)


@claim("For runs of this length: <L>")
def of_this_length(s, rest):
    assert s.has_warning("run-too-short")
    clauses(s, rest)


# Unfinished studies

only_if(
    _is("running"),
    "Running, partial result",
    "The study is still running, so these figures are partial",
    "Wait: these figures will change",
    "This page renews itself until the study ends",
)
only_if(
    _is("interrupted"),
    "Interrupted, partial result",
    "Ctrl-C stopped the study before it met its criteria, so this result is partial",
    "With a store it could be resumed",
)
only_if(
    lambda s: s.status == "interrupted" or _is_out_of_time(s),
    "(?:To be surer: )?Run (?:it|the same study) again to go on from here",
)
only_if(_is_out_of_time, r"The time limit \(max_time = .+\) ended the study, so this result is partial")
only_if(
    lambda s: s.status == "budget" and not _is_out_of_time(s),
    "(?:To be surer: )?Raise the budget or ask for less, and run the same study again",
    "It reuses the stored replicates",
    "Raise max_replicates(?: or the threshold)?(?:, and run again| to go on|, or try it in .select.)",
    "Loosen the constraint, or raise max_replicates to look further",
    "some points have too few replicates for their intervals to be believed",
)
only_if(lambda s: not s.models, "the runs are too few for a metamodel")
only_if(lambda s: not s.best["feasible"], "No feasible point was found")
only_if(  # forecasts, which the record cannot bear out
    _is("budget"),
    "(?:About|At least|Roughly|Up to about) <N> more replicates (?:are needed|would decide).*",
    "With <N> replicates the intervals would be about half as wide",
)


@claim("Still running(?:: <L>)?")
def still_running(s, left):
    units = {"s": 1, "min": 60, "h": 3600, "days": 86400}
    told = [value(amount) * units[unit] for amount, unit in re.findall(rf"({NUMBER}) (\w+)", left or "")]
    known = s.private.get("time_left", {})
    truths = [known[key] for key in ("seconds", "most") if known]
    is_rounded_up = all(any(each <= said <= 1.5 * each + 1 for each in truths) for said in told)
    return s.status == "running" and is_rounded_up


@claim("of <N> replicates")
def budget_bar(s, budget):
    return value(budget) == s.private["budget"] >= _used(s)


@claim(
    r"The budget \(max_replicates = <N>\) (?:ran out"
    r"(?: before .+| with too few settings to trust any interval)?"
    r"|ended the search before it had settled"
    r"|is too small to replicate a design, so it was spread over many points, "
    "and the metamodel pools them)(?:: <L>)?"
)
def ran_out(s, budget, lacks):
    assert s.status == "budget" and value(budget) == s.private["budget"] >= _used(s)
    if lacks:
        clauses(s, lacks)


@claim("So far, <L>")
def so_far(s, lacks):
    clauses(s, lacks)


# Failures

only_if(
    _is("failed"),
    "Failed",
    "No: the simulator failed",
    "There is no answer: the simulator failed",
    "Mend the cause, then run again with --retry-failed",
    "Mend what is named above, then run the same study again",
)
only_if(
    lambda s: s.status == "failed" and s.public["execution"]["failures"],
    "Mend the simulator, starting from the failure shown below, then run again with --retry-failed",
)


def _were_pilots(s):
    """The record does not count the runs that look for a warm-up."""
    return "courses" in s.private


@claim(r"The simulator failed in <N> of <N> replicates(?: at <S>)?(?:, which is past max_failures \(<N>%\))?")
def failed_in(s, failed, used, place, most):
    assert s.status == "failed" and (not most or 100 * value(failed) > value(most) * value(used))
    points = [p for p in s.points if not place or s.is_at(place, p["factors"])]
    return value(failed) <= sum(p["failed"] for p in points) or _were_pilots(s)


@claim(r"(?:The first time, with .+?: )?(\w+Error: .+?)")
def error(s, text):
    return any(each["error"] == text for each in s.public["execution"]["failures"]) or _were_pilots(s)


# Selections


@claim(r"The budget \(max_replicates = <N>\) ran out with <N> of <N> points still in contention")
def in_contention(s, budget, left, every):
    assert value(budget) == s.private["budget"] and value(every) == len(s.points)
    return value(left) == len(s.best["contenders"])


def _is_best(s, count, margin):
    """No setting that may meet the limits is shown to be better by more than the margin."""
    barred = [p["factors"] for p in s.points if p.get("feasibility", "feasible") != "feasible"]
    gaps = [each["gap"] for each in s.private["runners_up"]["others"] if each["factors"] not in barred]
    worst = [max(s.goal["sign"] * gap[end] for end in ("low", "high")) for gap in gaps]
    return s.best["feasible"] and value(count) == len(s.points) and min(worst, default=0) >= -margin


@claim("With <N>% confidence it is the best of the <N>, or within <N> of it")
def best_of(s, level, count, margin):
    return shows(level, 100 * s.public["confidence"]) and _is_best(s, count, value(margin))


@claim(
    "With <N>% confidence it meets <L>, and no other of the <N> "
    "both clearly does so and is better by <N> or more"
)
def best_feasible(s, level, limits, count, margin):
    return names(limits, [each["text"] for each in s.limits]) and best_of(s, level, count, margin)


@claim("It is the best of the <N>", "Of the <N>, it is the best that meets .+")
def exactly_best(s, count):
    return s.private["deterministic"] and _is_best(s, count, 0)


@claim("No point (meets|was shown to meet) .+", "None is (yet) shown to meet .+")
def none_meets(s, verb):
    verdicts = {point["feasibility"] for point in s.points}
    return verdicts == {"infeasible"} if verb == "meets" else not (s.best and s.best["feasible"])


@claim("The best that is shown to meet .+ is <S>")
def best_shown(s, place):
    return s.is_at(place, s.best["factors"]) and s.point(place)["feasibility"] == "feasible"


@claim(
    r"At (\(.+), the intervals meet .+, but the stricter test that allows for comparing so many points "
    "is not finished"
)
def likely(s, places):
    points = [s.point(each[1:-1]) for each in listed(places)[0]]
    for limit in s.limits:
        ends = [point["outputs"][limit["output"]]["high" if limit["sign"] > 0 else "low"] for point in points]
        assert all(limit["sign"] * (end - limit["bound"]) <= 0 for end in ends)
    return all(point["feasibility"] == "not-judged" for point in points)


@claim("The best that has passed it is <S>")
def best_passed(s, place):
    return s.point(place)["feasibility"] == "feasible"


@claim("Too near a limit to call(?:, and (?:possibly|no) better)?: <L>")
def too_near(s, places):
    return all(s.point(each[1:-1])["feasibility"] == "too-near" for each in listed(places)[0])


@claim("But <L>\\.? Raise max_replicates, and run again", "But <L>", "There, (.+ is known to .+)")
def but(s, lack):
    clauses(s, lack)


only_if(
    lambda s: s.best["too_near"],
    r"A smaller select\.margin would look closer, with more replicates",
    "Runs that all equal a limit cannot rule out a rare event beyond it: "
    "move the limit by what you can tolerate",
)

# Searches


@claim("The search settled at <S>(?::|, but) .+")
def settled(s, place):
    return s.is_at(place, s.best["factors"]) and s.best["feasible"]


@claim("It is confirmed on <N> fresh replicates?")
def confirmed(s, count):
    return value(count) == s.best["replicates"]


@claim("The best setting found is <S>,(?: the start,)? measured on <N> fresh replicates?")
def best_found(s, place, count):
    return settled(s, place) and confirmed(s, count)


@claim(
    r"(?:The nearest is <S>, where|(?:At )?<S>(?:, the start,)?(?: seems feasible, but|,)) "
    r"<N> fresh replicates? do(?:es)? not show <C> \(it is (?:<N>, and .+|unknown)\)"
)
def not_shown(s, nearest, place, count, limit, mean):
    assert s.is_at(nearest or place, s.best["factors"]) and not s.best["feasible"] and confirmed(s, count)
    found = s.best["outputs"][limit.split()[0]]
    return shows(mean, found["mean"]) if mean else found["low"] is None


@claim("There is no optimum: <W> keeps improving as <L> runs toward infinity, and the search gave up at <S>")
def no_optimum(s, output, factors, place):
    assert output == s.goal["output"] and set(listed(factors)[0]) <= set(s.varying)
    return s.status == "invalid" and s.is_at(place, s.best["factors"])


only_if(
    lambda s: "There is no optimum" in s.public["reason"],
    "No optimum",
    "The estimates can, but the search found no optimum",
    "Check minimize against maximize, or give a finite range",
)
only_if(lambda s: s.is_search, r"If \w+ only levels off so far out, give .+ a finite range")


@claim(
    r"(\(.+) looked better, but all the runs together do not show that the limits hold there; "
    ".select. can look closer"
)
def rivals(s, places):
    return s.is_search and not any(s.is_at(each[1:-1], s.best["factors"]) for each in listed(places)[0])


@claim("The limits may hold as far as <S>, and most likely to <N>")
def headroom(s, place, likely):
    crossing = s.best["crossing"]
    return s.is_at(place, crossing["furthest"]) and shows(likely, crossing["objective"]["estimate"])


@claim("The limits may hold as far as <S>; where they are just met, <W> is about <E>")
def just_met(s, place, output, text):
    assert output == s.goal["output"] and s.is_at(place, s.best["crossing"]["furthest"])
    return prints(text, s.best["crossing"]["objective"])


@claim("<S> seemed feasible during the search: start there, or raise max_replicates")
def seemed_feasible(s, place):
    return s.point(place)["replicates"] > 0


@claim("Its <N> pairs of runs with the start could miss a rare loss")
def pairs(s, count):
    return "start" in s.best and value(count) <= s.best["replicates"]


@claim(r"The mean of <W>(?: at <S>)? \(<E>\) is too near zero for a relative \w+ to be within max_replicates")
def near_zero(s, output, place, text):
    return prints(text, s.point(place or "")["outputs"][output])


only_if(
    lambda s: s.best["stages"],
    "Each box is the region of a local design, and each line a path of steps"
    "(?:, in the two factors that moved most)?",
)
