"""From a study to its plan, with the rules that span its tables."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from .. import wording
from ..errors import InputError
from ..space.region import Region
from ..space.rules.rules import Rules, quoted
from ..values import LARGEST
from . import elsewhere, generators, observed, own_design, textbook, uncertain
from .goals import Goals, Returns
from .listed import listed_points
from .loading import Source
from .model import Design, Factor, MetamodelSection, Output, Study
from .plan import Aim, Plan, space_of
from .statistics import OF_LENGTH, Statistic, define, statistics_in

_RESERVED = ("replicate", "seed")  # columns of the export


def make_plan(
    source: Source, parameters: Callable[[], Sequence[str]], returns: Callable[[], Returns] = Returns
) -> Plan:
    """`parameters` gives the names that the simulator takes, to match a scenario file's header to.

    `returns` gives those that it returns, to tell a name from a formula.
    """
    notes = list[str]()
    source, inputs, sampled = _with_uncertain(source, notes)
    study, space, listed = source.study, space_of(source.study.factors), None
    _check_question(study)
    if study.own_design:
        own_design.check(study, study.own_design)
    if study.optimize is not None:
        _check_search(study)
    else:
        _check_ranges(study)
    if study.design.points is not None:
        space, listed, read = listed_points(study.design.points, space, source.folder, parameters)
        notes += read
    elif not space.axes:
        if study.design.kind != "auto":
            raise InputError(
                f"design.kind: a {study.design.kind} design needs factors. Add [factors], or remove it."
            )
        listed = [{}]
    goals, seen = Goals(study, space, returns), observed.read(study, source.folder, returns, notes)
    outputs = study.outputs | {
        name: Output() for name in (*goals.outputs, *seen) if name not in study.outputs
    }
    outputs |= {name: outputs[name].model_copy(update={"curve": True}) for name in seen if seen[name].times}
    kind = (
        "terms" if study.metamodel.terms else study.metamodel.kind or ("none" if listed or inputs else "auto")
    )
    plan = Plan(
        source,
        space,
        {name: Aim.of(output) for name, output in outputs.items()},
        listed,
        "none" if kind == "auto" and (study.questions or not space.axes) else kind,
        define(outputs, space, steady=study.steady_state is not None, formulas=goals.formulas),
        goals.rules,
        goals.limits,
        [*source.notes, *notes],
        tuple(dict.fromkeys(goals.formulas)),
        goals.guessed,
        seen,
        inputs,
        sampled,
    )
    _check_goal(plan)
    _check_names(plan)
    elsewhere.check_external(study, [*plan.space.names, *plan.sources(plan.outputs)])
    elsewhere.check_earlier(study)
    textbook.check_counts(study, interpolates=plan.interpolates)
    _check_design(plan)
    _check_metamodel(plan)
    _check_statistics(plan)
    _check_rules(plan)
    _check_uncertain(plan)
    return _within_rules(plan) if plan.rules and (plan.kind != "none" or study.own_design) else plan


def _with_uncertain(
    source: Source, notes: list[str]
) -> tuple[Source, uncertain.Inputs | None, dict[str, np.ndarray]]:
    """Each run draws them, and so is random. But a sensitivity study has them as factors."""
    study = source.study
    if not study.uncertain:
        return source, None, {}
    inputs = uncertain.read(study, source.folder, notes)
    if study.sensitivity is None:
        simulator = study.simulator.model_copy(update={"deterministic": False})
        return replace(source, study=study.model_copy(update={"simulator": simulator})), inputs, {}
    sampled = inputs.as_factors()
    factors = {
        name: Factor(low=each[0], high=each[-1], integer=each.dtype.kind == "i")
        for name, each in sampled.items()
    }
    return replace(source, study=study.model_copy(update={"factors": study.factors | factors})), None, sampled


def _check_uncertain(plan: Plan) -> None:
    study = plan.study
    if plan.uncertain is None:
        return
    for name in set(study.uncertain) & {
        *plan.space.names,
        *plan.outputs,
        *plan.sources(plan.outputs),
        *_RESERVED,
    }:
        role = "a factor" if name in plan.space.names else "a column of the results"
        raise InputError(f"uncertain.{name}: '{name}' is {role} too. Remove or rename one of them.")
    steady = study.steady_state
    obstacles = {
        "[calibrate] would give each observation other inputs. Make them factors": study.calibrate,
        "a told run cannot draw them. Make them factors": study.simulator.external,
        "earlier runs did not draw them. Remove sampling.earlier": study.sampling.earlier,
        "each draw would need its own warm-up. Give steady_state.warmup as a number, and no length": steady
        and (steady.length or steady.warmup == "auto"),
        "a metamodel's intervals would leave them out. Remove [metamodel], and compare the points": plan.kind
        != "none",
        'there are no predictions, only points. Use precision_of = "means"': study.stop.precision_of
        == "predictions",
    }
    for name, definition in plan.definitions.items() if plan.widens_intervals else ():
        for each in statistics_in(definition):
            obstacles[f"the interval of the curve {name} would leave them out. Use a take"] = each.curve
            obstacles[
                f"the interval of the quantile {name} would leave them out. Ask for a chance, with above"
            ] = each.kind == "quantile"
    for words in (words for words, applies in obstacles.items() if applies):
        raise InputError(f"uncertain: {words}.")


def _check_question(study: Study) -> None:
    if len(asked := study.questions) > 1:
        raise InputError(f"{asked[1]}: a study asks one question. Remove [{asked[0]}] or [{asked[1]}].")
    if asked and study.metamodel not in (
        MetamodelSection(),
        MetamodelSection(kind="none"),
        MetamodelSection(kind="auto"),
    ):
        raise InputError(f"metamodel: it has no effect with [{asked[0]}]. Remove it.")


def _check_design(plan: Plan) -> None:
    design, questions = plan.study.design, plan.study.questions
    generators.read(design.generators or (), plan.space)
    if design.center_points and not any(axis.has_a_middle for axis in plan.space.axes):
        raise InputError("design.center_points: no factor has a value between its ends. Remove it.")
    if design.compare == "all" and questions:
        raise InputError(f"design.compare: it has no effect with [{questions[0]}]. Remove it.")
    if design.compare == "all":  # the points of a named design are counted once it is made
        textbook.check_comparison("design.compare", plan.kind, 2 if plan.listed is None else len(plan.listed))
    if (design.center_points or 0) > 1 and not plan.study.stop.replicates:
        raise InputError(
            "design.center_points: more than 1 multiplies stop.replicates at the centre. "
            "Give that too, or use 1, and the centre gets the replicates that it needs."
        )


def _check_ranges(study: Study) -> None:
    for name, factor in study.factors.items():
        if factor.start is not None or factor.step is not None:
            raise InputError(
                f"factors.{name}: start and step are for a search. Add [optimize], or remove them."
            )
        if max(abs(factor.low or 0), abs(factor.high or 0)) > LARGEST:
            raise InputError(
                f"factors.{name}: only a search ([optimize]) can take an infinite range. Give finite ends."
            )


def _check_search(study: Study) -> None:
    for name, factor in study.factors.items():
        if factor.start is None and max(abs(factor.low or 0), abs(factor.high or 0)) > LARGEST:
            raise InputError(f"factors.{name}: an infinite range has no middle to start from. Give start.")
        is_infinite = max(abs(factor.low or 0), abs(factor.high or 0)) > LARGEST
        if is_infinite and study.optimize and study.optimize.is_a_trade_off:
            raise InputError(
                f"factors.{name}: a front along an infinite range may never end. Give finite ends."
            )
    if study.optimize and study.optimize.is_a_trade_off:
        own_design.check_warmup(study, "a search for a trade-off")
    if study.design.shape != Design().shape:
        raise InputError(
            "design: a search makes its own designs. Remove all of [design] but its constraints, "
            "or use [select] to compare its points."
        )
    if not study.factors:
        raise InputError("optimize: a search needs factors to vary. Add [factors].")


def _check_goal(plan: Plan) -> None:
    if plan.study.boundary and not plan.sources(each.output for each in plan.limits):
        raise InputError(
            "boundary.constraints: none is on an output, so there is nothing to simulate. "
            'Add one, as in constraints = ["wait <= 10"].'
        )
    if plan.study.calibrate and plan.rules and plan.rules.equalities.any():
        raise InputError(
            "design.constraints: [calibrate] takes no equality. Leave one of its factors out, and have the "
            "simulator work that one out from the others."
        )
    goal, searches = plan.study.optimize or plan.study.select, plan.study.optimize is not None
    needed = plan.aims.keys() - plan.optional if searches else plan.outputs
    if goal and goal.output in plan.formulas and not plan.sources(needed):
        raise InputError(
            f"{'optimize' if searches else 'select'}: '{goal.output}' is of factors alone, and no constraint "
            'is on an output, so there is nothing to simulate. Add one, as in constraints = ["wait <= 10"].'
        )


def _check_rules(plan: Plan) -> None:
    rules, axes = plan.rules, plan.space.axes
    if not rules:
        return
    for setting in plan.listed or ():
        rules.refuse_if_broken(setting, "design.points", "Remove that point, or loosen the constraint.")
    if plan.listed is not None:
        return
    rules.refuse_if_impossible()
    starts = {
        a.name: a.accept(at, "start") for a in axes if (at := plan.study.factors[a.name].start) is not None
    }
    given = Rules(
        plan.space, (rule for rule in rules.each if all(axes[j].name in starts for j in rule.factors))
    )
    given.refuse_if_broken(starts, "factors: the start", "Start at a setting that is allowed.")
    if starts and (broken := rules.ruled_out(starts)):
        raise InputError(
            f"factors: the start: with {wording.setting(starts)}, no values of the other factors meet "
            f"{quoted(broken)}. Start at a setting that is allowed."
        )


def _within_rules(plan: Plan) -> Plan:
    region = Region(plan.rules)
    if region.size == 1:
        only = wording.setting(region.settings(region.centre[None])[0])
        raise InputError(
            f"design.constraints: they leave only {only}, "
            "and a metamodel needs factors that vary. Loosen them"
            + ("." if plan.study.own_design else ', or set its kind = "none".')
        )
    if plan.study.stop.precision_of == "effects" and plan.kind != "terms" and (curved := region.curved):
        raise InputError(
            f"stop.precision_of: under {quoted(curved)} no factor can move by itself, nor at a fixed rate "
            'against another, so none has an effect of its own. Use "means", or give metamodel.terms.'
        )
    return replace(plan, space=region)


def _check_names(plan: Plan) -> None:
    if not plan.aims:
        raise InputError('outputs: name at least one, as in [outputs] wait = { precision = "5%" }.')
    for table, names in (("factors", plan.space.names), ("outputs", plan.outputs)):
        for name in names:
            if not name.strip() or name in _RESERVED or (name, table) == ("intercept", "factors"):
                raise InputError(
                    f"{table}: '{name}' cannot be a name here, since results use it. Choose another."
                )
            if table == "outputs" and name in plan.space.names and name in plan.study.outputs:
                raise InputError(f"outputs.{name}: '{name}' is a factor too. Rename one of them.")


def _check_metamodel(plan: Plan) -> None:
    study, metamodel = plan.study, plan.study.metamodel
    effects = study.stop.precision_of == "effects"
    if (study.optimize or study.select) and study.stop.precision_of != "means":
        raise InputError(
            "stop.precision_of: with [optimize] or [select], precision is of the optimum's means. Remove it."
        )
    if plan.kind != "none" and all(axis.size == 1 for axis in plan.space.axes):
        raise InputError('metamodel: it needs factors that vary. Add some, or set kind = "none".')
    if effects and plan.kind == "none" and len(plan.listed or "..") < 2:
        raise InputError(
            'stop.precision_of: one scenario has no effects. Add factors or scenarios, or use "means".'
        )
    if effects and (plan.interpolates or metamodel.estimator == "rank"):
        raise InputError(
            'stop.precision_of: this metamodel has no effects in the output\'s units. Use "means".'
        )
    if study.stop.precision_of == "predictions" and plan.kind != "none" and (key := plan.against_pooling):
        raise InputError(
            f'{key}: precision_of = "predictions" chooses its own points, and pools single runs at them in '
            'its own way. Remove this key, or use "means".'
        )
    key = plan.against_pooling or ("metamodel" if plan.kind == "none" else "")
    if study.sampling.allocation == "pooled" and key:
        raise InputError(
            f'{key}: allocation = "pooled" chooses its own points, and fits its own metamodel to single runs '
            "at them. Change this key, or the allocation."
        )
    if plan.interpolates and plan.listed is None and metamodel.check_points == 0:
        raise InputError("metamodel.check_points: this kind is validated on check points alone. Allow some.")
    for name, aim in plan.aims.items():
        if aim.transform in ("log", "box-cox") and metamodel.estimator == "rank":
            raise InputError(
                f"outputs.{name}.transform: rank regression is a transformation itself. Remove one of them."
            )


def _check_statistics(plan: Plan) -> None:
    study = plan.study
    needed = {
        name: statistics_in(each) for name, each in plan.definitions.items() if name not in plan.optional
    }
    if any(output.on_failure is not None for output in study.outputs.values()):
        for name, statistics in needed.items():
            if lacking := [each.source for each in statistics if each.on_failure is None]:
                raise InputError(
                    f"outputs.{name}: a failed run can count only if it has a value for every output that "
                    f"is needed. "
                    f"Give on_failure for "
                    f"{name if isinstance(plan.definitions[name], Statistic) else lacking[0]} too."
                )
    if (steady := study.steady_state) is None:
        return
    for name, definition in plan.definitions.items() if steady.length else ():
        for take in (each.take for each in statistics_in(definition) if each.take in OF_LENGTH):
            raise InputError(
                f"outputs.{name}: a {take} depends on the run's length, "
                f"which steady_state.length lets differ "
                "between points. Take a mean, or remove length and give it in simulator.fixed."
            )
    if steady.length in plan.space.names:
        raise InputError(f"steady_state.length: '{steady.length}' is a factor too. Remove it from [factors].")
    if study.simulator.deterministic and (steady.length or steady.warmup == "auto"):
        raise InputError(
            "steady_state: finding a warm-up takes replicates. Give warmup as a number, and no length."
        )
