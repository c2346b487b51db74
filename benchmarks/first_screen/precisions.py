"""Every statement of how precisely something is known, against the intervals that it is about."""

import re

from .grammar import claim, clauses, listed, only_if
from .printed import centre, is_bounded, reach, shows, value


def _estimates(s, what, output):
    if what in ("mean", "estimate", "simulated mean", "simulated estimate"):
        return s.means(output)
    if what == "effect":
        return list(s.public["screening"][output]["effects"].values())
    if what in ("share", "index"):
        entry = s.public["sensitivity"][output]
        return [*entry["first"].values(), *entry["total"].values()]
    if what == "difference":
        return [each["outputs"][output] for each in s.public["differences"]]
    if what.endswith("coefficient"):
        return list(s.models[output]["coefficients"].values())[1:]
    assert what == "point on a curve"
    curves = [point["curves"][output] for point in s.points if output in point.get("curves", {})]
    rows = [row for each in curves for row in zip(each["mean"], each["low"], each["high"], strict=True)]
    return [dict(zip(("mean", "low", "high"), row, strict=True)) for row in rows]


def _latest(s, output):
    return s.public["batches"][-1]["outputs"][output]


def _are_pointwise(s):
    return all(each.get("is_pointwise") for each in s.private["surfaces"].values())


def repeated(s):
    """The screen has one precision for each output."""
    told = len(s.precise) + len(re.findall(r"±\S+, target ±", s.text))
    if len(set(s.precise)) < len(s.precise) or told > len(s.outputs):
        yield "false: an output has two precisions"


_WHAT = r"(point on a curve|[\w' ]+?) (?:of|on|in|for) (?:the transformed )?<W>(?: from the first scenario)?"


@claim(f"(?:Every|The) {_WHAT} is known to ±<N>(%?)(?: or better)?(?:, against a target of ±<N>(%?))?")
def known_to(s, what, output, widest, in_percent, target, target_in_percent):
    s.precise.append(output)
    found = _estimates(s, what, output)
    assert all(is_bounded(each) or each.get("noise_low") is not None for each in found)
    assert shows(widest, max(reach(each) * (100 / abs(centre(each)) if in_percent else 1) for each in found))
    if target and s.private["precision_of"] == "effects":
        assert shows(target, _latest(s, output)["target"])
    elif target:
        amount, relative = s.private["aims"][output]["precision"]
        assert relative == bool(target_in_percent) and shows(target, amount * (100 if relative else 1))


@claim(f"(Not every|No) {_WHAT} has an interval")
def no_interval(s, how_many, what, output):
    s.precise.append(output)
    lacking = [not is_bounded(each) for each in _estimates(s, what, output)]
    return all(lacking) if how_many == "No" else any(lacking)


@claim(
    "After <N> replicates?, the (?:curve|prediction) of <W> was known to ±<N> "
    "where furthest from its target of ±<N>"
    "(, misfit aside|, away from where it jumps|, before allowing for the metamodel's form)?"
)
def at_the_last_look(s, count, output, half, target, aside):
    s.precise.append(output)
    if saved := s.private["surfaces"].get(output):
        assert (aside == ", misfit aside") != _are_pointwise(s)
        assert (aside == ", away from where it jumps") == bool(saved.get("jumps"))
    assert value(count) == s.public["batches"][-1]["replicates"]
    return shows(half, _latest(s, output)["half_width"]) and shows(target, _latest(s, output)["target"])


def _is_met(s, what, output, amount, relative):
    if what == "prediction in the region":
        return _latest(s, output)["half_width"] <= _latest(s, output)["target"]
    if any(output in point.get("curves", {}) for point in s.points):
        curves = [point["curves"][output] for point in s.points]
        widths = [max(b - a for a, b in zip(c["mean"], c["high"], strict=True)) for c in curves]
        sizes = [max(map(abs, each["mean"])) if relative else 1 for each in curves]
        return all(width <= 1.0001 * amount * size for width, size in zip(widths, sizes, strict=True))
    found = _estimates(s, what, output)
    if what in ("mean", "estimate"):
        sizes = [abs(each["mean"]) if relative else 1 for each in found]
    elif s.models.get(output, {}).get("transform", "none") != "none":
        amount, sizes = _latest(s, output)["target"], [1] * len(found)
    else:
        sizes = [max(abs(each["mean"]) for each in s.means(output)) if relative else 1] * len(found)
    widths = [each.get("noise_high", each["high"]) - each.get("noise_low", each["low"]) for each in found]
    return all(width / 2 <= 1.0001 * amount * size for width, size in zip(widths, sizes, strict=True))


def _check_exception(s, place):
    output = place.split()[0]
    assert any(f"not met where {place}." in each["message"] for each in s.public["warnings"])
    if " jumps, " in place:
        assert s.private["surfaces"][output]["jumps"]
    else:
        sizes = abs(s.predicted(output, s.sample))
        assert s.private["aims"][output]["precision"][1] and sizes.min() < sizes.mean()


@claim(
    r"Every <L> is known as precisely as asked \(<L>\)"
    r"( but for the misfit that is tolerated, which widens the intervals of .+?)?"
    "(?:, except where <L>)?(?:, and <L> (?:is|are) valid)?"
)
def as_asked(s, what, aims, _, exceptions, valid):
    assert what != "effect"  # the effects on the screen are not what was made precise
    for aim in listed(aims)[0]:
        output, amount, percent = re.fullmatch(r"(\w+) to ±([^%]+)(%?)(?: of the grand mean)?", aim).groups()
        asked, relative = s.private["aims"][output]["precision"]
        assert relative == bool(percent) and shows(amount, asked * (100 if relative else 1))
        assert _is_met(s, what, output, asked, relative)
    assert not s.models or "The precision asked for" in s.text or "The predictions' intervals" in s.text
    places = exceptions.split(" and where ") if exceptions else []
    assert len(places) == sum(each["code"] == "precision-unreachable" for each in s.public["warnings"])
    for place in places:
        _check_exception(s, place)
    return are_valid(s, valid)


@claim("(?:Each point was run once|No precision was asked for, so .+?)(?:, and <L> (?:is|are) valid)?")
def are_valid(s, models):
    return all(s.models[each.split()[-1]]["valid"] for each in (listed(models)[0] if models else ()))


@claim("Every share is known to ±<N>")
def every_share(s, half):
    return all(
        reach(e) <= value(half) for name in s.public["sensitivity"] for e in _estimates(s, "share", name)
    )


@claim("The indices of <W> are known to ±<N>")
def indices(s, output, half):
    return shows(half, max(map(reach, _estimates(s, "share", output))))


@claim(
    r"<W>(?: at <S>|'s difference at <S>(?: from <S>)?|'s coefficient of (\S+))? "
    "is known to ±<N>, against a target of ±<N>"
)
def short_of(s, output, place, other, against, term, half, target):
    assert value(half) >= value(target)
    if term:
        found = s.models[output]["coefficients"][term]
    elif other:
        pairs = (e for e in s.public["differences"] if not against or s.is_at(against, e["against"]))
        found = next(e for e in pairs if s.is_at(other, e["factors"]))["outputs"][output]
    elif any(output in point.get("curves", {}) for point in s.points):
        return shows(half, _latest(s, output)["half_width"])
    else:
        found = (s.best or s.point(place or ""))["outputs"][output]
    return shows(half, reach(found)) or shows(half, (found["high"] - found["low"]) / 2)


@claim("<W> at <S> is predicted to ±<N>(?:, against a target of ±<N>)?")
def predicted_to(s, output, _, half, target):
    return shows(half, _latest(s, output)["half_width"]) and (
        not target or shows(target, _latest(s, output)["target"])
    )


@claim(r"<W>'s coefficient of (\S+) is mixed with a term that no run has shown")
def is_mixed(s, output, term):
    return s.public["design"]["aliases"][term] and s.status != "converged"


@claim("(?:The <N> replicates asked for|Both stages) were made(?:, and <L> (?:is|are) valid)?")
def counts_made(s, each, valid):
    counts = [point["replicates"] for point in s.points]
    assert s.private["fixed_counts"] and (not each or min(counts) == value(each))
    return all(count % min(counts) == 0 for count in counts) and are_valid(s, valid)


@claim("That is too few: <L>")
def too_few(s, lacks):
    assert s.status == "budget" and s.private["fixed_counts"]
    clauses(s, lacks)


@claim(
    "the two-stage rule asks for <N> replicates, so its second stage was capped, "
    "by the same share at each point"
)
def capped(s, wanted):
    return value(wanted) > sum(point["replicates"] for point in s.points)


@claim("Equalizing took the ratio of the largest to the least variance of a mean of <W> from <N> to <N>")
def equalized(s, output, before, after):
    if any(each["sd"] is None for each in s.means(output)):  # the record has no spread of a quantile
        return value(before) >= 1 and value(after) >= 1
    found = [
        (point["outputs"][output]["sd"] ** 2, point["replicates"])
        for point in s.having(output)
        if point["role"] == "design"
    ]
    own, of_means = zip(*((each, each / count) for each, count in found if each), strict=True)
    return shows(before, max(own) / min(own)) and shows(after, max(of_means) / min(of_means))


only_if(
    lambda s: s.private["fixed_counts"],
    "The (?:coefficients|differences) have <N> times the variance that equal replicates would give .+",
    "Raise (?:stop.replicates|sampling.pilot, or remove sampling.stages); the replicates are kept",
    "some points have fewer replicates than were asked for",
)


def _stops_on(s, rule):
    return s.private["precision_of"] == rule


@claim(
    "The predictions' intervals allow for error in the metamodel's form, "
    "and hold (?:(everywhere at once)|at any one setting, not everywhere at once)"
)
def pointwise(s, at_once):
    assert s.status == "converged" and _stops_on(s, "predictions") and _are_pointwise(s)
    return bool(at_once) == bool(s.private.get("simultaneous"))


only_if(lambda s: _stops_on(s, "means") and s.models, "The precision asked for is of the simulated means")
only_if(lambda s: _stops_on(s, "effects") and s.models, "The precision asked for is of the coefficients")
only_if(
    lambda s: _stops_on(s, "effects") and not s.models,
    "The precision asked for is of the differences (?:from the first scenario|between scenarios) alone",
)
only_if(
    lambda s: _stops_on(s, "predictions") and s.models and not _are_pointwise(s),
    "The precision asked for leaves out the metamodel's misfit, which the intervals here allow for",
)
only_if(
    lambda s: s.models,
    "The predictions here also allow for the metamodel's misfit, so their intervals can be wider",
)
