"""The question, the answer and the advice, and the main plot's caption."""

import re

import numpy as np

from . import factors
from .grammar import claim, fault_of, listed, names, only_if
from .printed import NUMBER, ends, is_bounded, is_clear, negated, prints, shows, value

# The question


@claim(r".+ · simorch report on <N> replicates at <N> points?", "It took <N> replicates? at <N> points?")
def counts(s, replicates, points):
    tried = {repr(p["factors"]) for p in s.points if p["replicates"] or p["failed"]}
    lacking = sum(p["replicates"] for p in s.points) - value(replicates)
    return (lacking == 0 or (lacking > 0 and " in all" in s.text)) and value(points) == len(tried)


def _is_steady(s, said):
    return bool(said) == any("steady_state" in point for point in s.points)


@claim(r"Which (?:of <N> settings|setting)(?: of <L>)? gives the <W> <W>( in the long run)?(?:, with <L>)?")
def which_setting(s, count, varied, end, output, steady, limits):
    assert (end, output) == ("lowest" if s.goal["sign"] > 0 else "highest", s.goal["output"])
    assert s.is_search if count is None else value(count) == len(s.points)
    assert names(varied, s.varying) and _is_steady(s, steady)
    return names(limits, [each["text"] for each in s.limits]) if limits else not s.limits


@claim("Which of <N> factors matter for <L>")
def which_factors(s, count, outputs):
    return "screening" in s.public and value(count) == len(s.varying) and names(outputs, s.outputs)


@claim("How much of the variation in <L> comes from each factor")
def how_much(s, outputs):
    return "sensitivity" in s.public and names(outputs, s.outputs)


@claim("What (?:is|are) the <L>( in the long run)?")
def what_is(s, outputs, steady):
    return not s.varying and names(outputs.replace("mean ", ""), s.outputs) and _is_steady(s, steady)


@claim("How (?:does|do) <L> affect <L>( in the long run)?(?:, where <L>)?")
def how_do(s, varied, outputs, steady, rules):
    assert names(rules, s.private["rules"]) if rules else "rules" not in s.private
    return names(varied, s.varying) and names(outputs, s.outputs) and _is_steady(s, steady)


# Scenarios


@claim(r"(Among the settings simulated, )?(?:[Mm]ean )?<Y> is lowest, <E>, at <S>; and highest, <E>, at <S>")
def lowest_and_highest(s, among, output, low, low_at, high, high_at):
    assert among or len(s.having(output)) == len(s.points)
    s.output, means = output, [each["mean"] for each in s.means(output)]
    for text, place, mean in ((low, low_at, min(means)), (high, high_at, max(means))):
        found = s.point(place)["outputs"][output]
        assert found["mean"] == mean and prints(text, found)
        assert is_bounded(found) or "too few runs" in s.text


@claim("There are too few runs to tell that from chance")
def too_few(s):
    return not all(map(is_bounded, s.means(s.output)))


@claim("No scenario differs clearly in <W>")
def none_differs(s, output):
    return not s.differs_clearly(output)


@claim("Of single runs, 9 in 10 gave <N> to <N>")
def single_runs(s, low, high):
    found = s.private["spreads"][s.output][0]["percentiles"]
    assert low != high or found[1] == found[-2]
    told = [value(low), value(high)]
    return np.allclose(told, [found[1], found[-2]], rtol=0.005, atol=0) and _owns_up_to_lengths(s)


def _owns_up_to_lengths(s):
    return not any("steady_state" in point for point in s.points) or "that simorch chose" in s.text


@claim(
    "The spread of single runs depends on the (run lengths|warm-ups) that simorch chose, "
    "not on the system alone"
)
def lengths(s, chosen):
    return _is_steady(s, True) and (chosen == "run lengths") == ('"length"' in s.private["source"]["text"])


@claim("See below for <N> more outputs?")
def more_outputs(s, count):
    return value(count) == len(s.outputs) - 3


def _has_peak(s, output, height, time, place, pick):
    curves = [point["curves"][output] for point in s.points if output in point.get("curves", {})]
    own = s.point(place)["curves"][output] if place else curves[0]
    top = max(own["mean"])
    assert top == pick(max(each["mean"]) for each in curves) and shows(height, top)
    assert shows(time, own["time"][own["mean"].index(top)])
    assert not place or output != s.outputs[0] or s.draws(place)


@claim("The mean curve of <W> peaks at about <N> at time <N>")
def peak(s, output, height, time):
    _has_peak(s, output, height, time, None, max)


@claim(
    "The mean curve of <W> has its lowest peak, about <N> at time <N>, for <S>; "
    "and its highest, about <N> at time <N>, for <S>"
)
def peaks(s, output, *told):
    _has_peak(s, output, *told[:3], min)
    _has_peak(s, output, *told[3:], max)


@claim(
    "If (lower|higher) <Y> is better, choose <S>"
    "(?:: it leads the next by <E>|, though (at least )?(?:<N> others|<S>) may be as good)"
)
def choose(s, word, output, place, lead, at_least, count, other):
    sign = 1 if word == "lower" else -1
    s.output, means = output, sorted(sign * each["mean"] for each in s.means(output))
    assert sign * s.point(place)["outputs"][output]["mean"] == means[0]
    gaps = s.private["ends"][output][sign < 0]["others"]
    level = [each for each in gaps if not is_clear(each["gap"])]
    if lead:
        gap = gaps[0]["gap"] if sign > 0 else negated(gaps[0]["gap"])
        return not level and prints(lead, gap) and np.isclose(gap["mean"], means[1] - means[0])
    assert at_least or len(gaps) == len(means) - 1
    return value(count) == len(level) if count else len(level) == 1 and s.is_at(other, level[0]["factors"])


@claim("That looks at <W> alone(?:; the profiler below shows the other outputs too)?")
def alone(s, output):
    return output == s.outputs[0] and len(s.outputs) > 1


# Metamodels


def _is_an_end(s, output, found, sign, rough=0.0):
    """No allowed setting is predicted beyond it, and it is near the furthest of those drawn."""
    every = sign * s.predicted(output, s.sample)
    margin = rough * abs(found) + 1e-4 * abs(found)
    return (
        every.min() - 0.5 * np.ptp(every) - margin
        <= sign * found
        <= every.min() + 0.01 * np.ptp(every) + margin
    )


@claim(
    "(?:Mean )?<Y> ranges (very roughly )?from <E>(?: at <S>)? to <E>(?: at <S>)?(?:, driven most by <L>)?"
)
def ranges(s, output, rough, low, low_at, high, high_at, driven):
    assert s.models[output]["valid"] is (None if rough else True)
    for text, place, sign in ((low, low_at, 1), (high, high_at, -1)):
        middle, least, most = ends(text)
        assert _is_an_end(
            s, output, middle, sign, 0.05 if rough else (most or 0) and (most - least) / 40 / abs(middle)
        )
        if place:
            setting = {name: s.as_given(name, level) for name, level in s.levels(place).items()}
            found = s.predictor.predict(s.points[0]["factors"] | setting)[output]
            assert prints(text, vars(found))
    return not driven or factors.lead(s, output, driven, is_hedged=False)


@claim("(?:Mean )?<Y> is <E> everywhere")
def everywhere(s, output, text):
    every = s.predicted(output, s.sample)
    return all(shows(re.match(NUMBER, text)[0], each) for each in (every.min(), every.max()))


@claim("For the lowest <Y>, use <S>; for the highest, <S>")
def use_for(s, output, *places):
    s.output, space, every = output, s.predictor.space, s.predicted(output, s.sample)
    for place, sign in zip(places, (1, -1), strict=True):
        rows = s.sample.copy()
        for name, level in s.levels(place).items():
            j, level = space.names.index(name), s.as_given(name, level)
            rows[:, j] = space.axes[j].levels.index(level) if space.axes[j].levels else level
        assert (sign * s.predicted(output, rows)).min() <= (sign * every).min() + 0.02 * np.ptp(every)
    return s.models[output]["valid"] is not False


# A choice


@claim("The best setting is <S>", "Use <S>", "<S> is selected")
def best(s, place):
    if "front" in s.public:
        return [s.is_at(place, each["factors"]) for each in s.public["front"]] == [True]
    assert s.is_at(place, s.best["factors"]) and s.best["feasible"]
    assert s.status == "converged" or "is selected. " in s.public["reason"]
    labels = s.figure["layout"]["yaxis"].get("ticktext", [""]) if s.figure else [""]
    return not re.search(r"#(?!1\b)\d", labels[0])


@claim("The best setting so far is <S>", "If you must choose now, use <S>")
def best_so_far(s, place):
    return s.is_at(place, s.best["factors"]) and s.best["feasible"] and s.status != "converged"


@claim("The nearest is <S>", "The most promising setting(?: so far)? is <S>", "The study ended at <S>")
def nearest(s, place):
    return s.is_at(place, s.best["factors"]) and s.status != "converged"


def _side(limit, found):
    """1 where the whole interval meets the limit, -1 where it breaks it, and else 0."""
    if not is_bounded(found):
        return 0
    met = [limit["sign"] * (found[end] - limit["bound"]) <= 0 for end in ("low", "high")]
    return all(met) - (not any(met))


def _seems_feasible(s):
    found = s.best["outputs"]
    return all(each["sign"] * (found[each["output"]]["mean"] - each["bound"]) <= 0 for each in s.limits)


only_if(lambda s: not s.best["feasible"], "No setting was shown to meet the limits")
only_if(
    lambda s: not s.best["feasible"] and _seems_feasible(s),
    "It seems to meet the limits, but that is not shown",
)
only_if(lambda s: not s.best["outputs"], "It has not been measured on fresh seeds")
only_if(lambda s: s.status == "invalid", "No setting can be recommended")


@claim("There, <W> is <E>")
def there(s, output, text):
    return prints(text, s.best["outputs"][output])


@claim(
    r"Its <W> is <E>, which (meets|breaks|is not shown to meet|passed the study's own test of) "
    r"<C>(?: \(this .+\))?"
)
def its_limit(s, output, text, verb, limit):
    found = s.best["outputs"][output]
    side = _side(next(each for each in s.limits if each["text"] == limit), found)
    assert prints(text, found)
    if verb.startswith("passed"):
        return s.best["feasible"] and side < 1
    return side == {"meets": 1, "breaks": -1}.get(verb, 0)


@claim(
    r"That is (better) than the start \(<S>\) by <E>",
    r"Its gain over the start \(()<S>\) is not clear: <E>",
)
def gain(s, is_better, start, text):
    found = s.best["improvement"]
    assert s.is_at(start, s.best["start"]["factors"]) and prints(text, found)
    return found["low"] > 0 if is_better else not is_clear(found)


@claim(r"That is worse by <E> than the start \(<S>\), which is not shown to be feasible")
def loss(s, text, start):
    found = s.best["improvement"]
    return s.is_at(start, s.best["start"]["factors"]) and found["high"] < 0 and prints(text, negated(found))


def _score(s, point):
    return s.goal["sign"] * point["outputs"][s.goal["output"]]["mean"]


def _compares(s, place, text):
    """With the choice, in the goal. A running study keeps no gaps."""
    gaps = s.private.get("runners_up", {}).get("others", [])
    gap = next((each["gap"] for each in gaps if s.is_at(place, each["factors"])), None)
    plain = s.point(place)["outputs"][s.goal["output"]]["mean"] - s.best["outputs"][s.goal["output"]]["mean"]
    assert s.is_search or gap is None or np.isclose(gap["mean"], plain, atol=1e-9)
    if text == "the same":
        return (gap["mean"] if gap else round(plain, 9)) == 0
    word, figure = re.fullmatch(
        r"(higher|lower|not) (?:by (?:about )?|clearly different \()(.+?)\)?", text
    ).groups()
    middle, low, high = ends(figure + ")")
    assert low is None or (low <= 0 <= high if word == "not" else low >= 0)
    if gap is None:
        return abs(middle - (-plain if word == "lower" else plain)) <= 0.05 * max(
            abs(middle), (high or 0) - middle
        )
    return prints(figure, negated(gap) if word == "lower" else gap)


@claim("The runner-up is <S>, where <W> is <L>")
def runner_up(s, place, output, text):
    s.place = point = s.point(place)
    assert output == s.goal["output"] and point["factors"] != s.best["factors"] and _compares(s, place, text)
    rivals = [
        each
        for each in s.having(output)
        if each["factors"] != s.best["factors"]
        and each.get("feasibility") not in ("infeasible", "too-near")
        and (each["replicates"] > 1 or s.private["deterministic"])
    ]
    return s.is_search or _score(s, point) <= min(_score(s, each) for each in [*rivals, point])


@claim("Whether it meets the limits was not judged")
def not_judged(s):
    return s.place.get("feasibility", "not-judged") == "not-judged"


@claim("At <S>, <W> is <L>, but its runs do not show whether it meets the limits")
def in_doubt(s, place, output, text):
    found = s.point(place)["outputs"]
    return _compares(s, place, text) and min(_side(each, found[each["output"]]) for each in s.limits) == 0


@claim("<N> settings? with a better <W> breaks? a limit")
def better_ones(s, count, output):
    broken = [point for point in s.having(output) if point.get("feasibility") == "infeasible"]
    return value(count) == sum(_score(s, point) < _score(s, s.best) for point in broken)


@claim("<S> is too near to call on <L>(?:; it is (possibly|no) better)?")
def too_near(s, place, limits, rank):
    found = next(each for each in s.best["too_near"] if s.is_at(place, each["factors"]))
    assert [each.split(" (margin")[0] for each in listed(limits)[0]] == list(found["margins"])
    return rank is None or found["possibly_better"] == (rank == "possibly")


@claim("If a limit may be missed narrowly, consider <S>")
def consider(s, place):
    return any(s.is_at(place, each["factors"]) and each["possibly_better"] for each in s.best["too_near"])


@claim("(?:Mean )?<Y> is <E>(?: at <S>)?")
def one_mean(s, output, text, place):
    s.output, found = output, s.means(output)
    assert s.is_at(place or "", s.having(output)[0]["factors"])
    return len(found) == 1 and prints(text, found[0])


# Advice without figures

only_if(lambda s: not s.best and s.status != "converged", "There is no answer(?: yet)?")
only_if(lambda s: s.status in ("converged", "analyzed") and not s.goal, "Use these estimates")
only_if(lambda s: s.models, "Try (?:other|your own) settings in the profiler below")
only_if(lambda s: s.models, "The profiler's buttons give the other factors' values")
only_if(
    lambda s: not s.private.get("deterministic"),
    "Narrower intervals take more replicates: four times as many for half the width",
)
only_if(
    lambda s: s.is_search,
    "To test for a better one far away, search again from another start",
    "A search cannot rule out a better setting that it never came near",
)


@claim("If they prove harmless: <L>")
def if_harmless(s, rest):
    return fault_of(s, rest) is None


# The caption


@claim(
    "The boxes, split at the median, show how single runs vary, "
    "which (would stay|depends on lengths that simorch chose)"
)
def boxes(s, end):
    return s.private["spreads"] and _is_steady(s, end != "would stay") and _owns_up_to_lengths(s)


@claim(
    "The marks are the means with their <N>% confidence intervals(?:, which more replicates would narrow)?",
    "Each estimate with its <N>% confidence interval",
    "The metamodel with its <N>% confidence band(?:, where the constraints allow)?"
    "(?:, and the means that were simulated)?",
    "Each ± is a <N>% confidence interval",
)
def confidence(s, level):
    return shows(level, 100 * s.public["confidence"])


def _rows(s):
    return len(s.figure["layout"]["yaxis"]["ticktext"])


@claim("These are <N> of <N> settings")
def some_rows(s, shown, every):
    return value(shown) == _rows(s) and value(every) == len(s.having(s.goal["output"]))


@claim("These are the lowest and the highest <N> of <N>")
def both_ends(s, shown, every):
    return 2 * value(shown) == _rows(s) < value(every) <= len(s.points)


@claim(
    "These are <N> of <N> settings: the first, those with the lowest and the highest peak, and some between"
)
def some_curves(s, shown, every):
    lines = [trace["name"] for trace in s.figure["data"] if "name" in trace]
    return value(shown) == len(lines) and value(every) == sum("curves" in point for point in s.points)


@claim("Those (left|right) of the line are allowed, and (lower|higher) is better")
def allowed_side(s, side, better):
    return (side == "left") == (s.limits[0]["sign"] > 0) and (better == "lower") == (s.goal["sign"] > 0)


@claim("Held at <L>")
def held(s, levels):
    return s.levels(levels).keys() <= set(s.predictor.space.names)


only_if(lambda s: s.private.get("deterministic"), "Each estimate")
only_if(
    lambda s: s.figure["layout"]["yaxis"]["ticktext"][0] == "#1",
    "The settings are numbered from the choice onward, as in the table of runners-up",
)
only_if(
    lambda s: not s.goal,
    "The numbers are the settings' places in the study, not ranks; a table below spells them out",
)
only_if(
    lambda s: s.goal, "Each mark is a setting", "The first row's interval allows for its having been picked"
)
only_if(
    lambda s: s.is_search,
    "Most rest on a few runs, so some met the limit by luck",
    "The settings that the search favoured, step by step(?:, in the two factors that moved most)?",
    "The estimate at the favoured setting rests on few replicates, so it is noisy",
    "Only the confirmation counts",
)
only_if(
    lambda s: any("curves" in point for point in s.points),
    "The mean with its confidence band",
    "Nine runs in ten lie between the thin lines",
)
