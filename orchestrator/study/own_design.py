"""The rules of the studies that make a few runs at each of many settings of their own choosing."""

from ..errors import InputError, suggest
from .model import Design, Study


def check(study: Study, table: str) -> None:
    if not study.factors:
        raise InputError(f"{table}: it needs factors to vary. Add [factors].")
    if study.design.constraints and study.what_matters:
        raise InputError(
            f"design.constraints: [{table}] varies each factor over its whole range whatever the others are, "
            "which a constraint forbids. Narrow the ranges, or vary a difference or a share in place of one "
            "of the factors."
        )
    if study.design.model_copy(update={"constraints": []}) != Design():
        raise InputError(f"design: [{table}] makes its own design. Remove [design].")
    if study.stop.precision_of != "means":
        raise InputError(f"stop.precision_of: [{table}] has its own rule for stopping. Remove it.")
    if study.sampling.allocation != "auto":
        raise InputError(f"sampling.allocation: [{table}] shares out its runs itself. Remove it.")
    check_warmup(study, f"[{table}]")
    for name, output in study.outputs.items():
        if output.curve and not study.calibrate:
            raise InputError(
                f'outputs.{name}: [{table}] needs one number, not a curve. Use a take, such as "max".'
            )
        if output.tolerance is not None or output.transform not in ("auto", "none"):
            raise InputError(
                f"outputs.{name}: [{table}] has no use for a tolerance or a transform. Remove it."
            )
        if output.precision is not None and study.calibrate:
            raise InputError(
                f"outputs.{name}.precision: a calibration is as precise as its observations allow. Remove it."
            )
    if study.screen and isinstance(thresholds := study.screen.threshold, dict):
        for name in thresholds.keys() - study.outputs.keys():
            raise InputError(f"screen.threshold: '{name}' is not an output. {suggest(name, study.outputs)}")
        if lacking := [name for name in study.outputs if name not in thresholds]:
            raise InputError(f"screen.threshold: it has none for {lacking[0]}. Give one for every output.")


def check_warmup(study: Study, subject: str) -> None:
    if (steady := study.steady_state) and (steady.length or steady.warmup == "auto"):
        raise InputError(
            f"steady_state: {subject} visits too many settings to find a warm-up for each. Find it in "
            "a study of the most congested setting; then give warmup as a number, and the length in "
            "simulator.fixed."
        )
