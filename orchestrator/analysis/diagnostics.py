"""The assumptions behind an analysis, each as a sentence that says what to do."""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import wording
from ..stats import assumptions
from ..stats.estimators import Undefined
from .data import Data, Notes
from .ladder import Model
from .polynomial import Polynomial

Finding = dict[str, Any]
Locate = Callable[
    [int], dict[str, Any]
]  # from a position in the sample to the replicate and its seed, or its row

_GROSS = 8.0  # a deleted t beyond this is a warning too; skewed outputs pass smaller ones all the time


def diagnose(data: Data, model: Model | None, locate: Locate, notes: Notes) -> dict[str, Finding]:
    """Each check that the data allow, with `ok`, a `message` and its figures."""
    polynomial = model if isinstance(model, Polynomial) else None
    checks: dict[str, Callable[[], Finding]] = {"collinearity": lambda: _collinearity(polynomial, notes)}
    if not data.deterministic:
        checks = {
            "normality": lambda: _normality(data, polynomial),
            "equal-variances": lambda: _equal_variances(data, polynomial),
            "outliers": lambda: _outliers(data, polynomial, locate, notes),
            "common-random-numbers": lambda: _common_random_numbers(data, polynomial),
            **checks,
        }
    findings = {}
    for name, check in checks.items():
        with contextlib.suppress(Undefined):
            findings[name] = check()
    return findings


def warn_if_crn_is_idle(diagnostics: dict[str, dict[str, Finding]], notes: Notes) -> None:
    found = [
        each["common-random-numbers"] for each in diagnostics.values() if "common-random-numbers" in each
    ]
    if found and not any(finding["ok"] for finding in found):
        notes.add("crn-ineffective", max(found, key=lambda finding: finding["correlation"])["message"])


def _normality(data: Data, model: Polynomial | None) -> Finding:
    residuals = assumptions.standardized(data.sample)
    if (
        len(residuals) < 8
        and model
        and model.regression.intervals == "classic"
        and len(model.scaled.values) > len(model.basis.terms) + 2
    ):
        residuals = model.scaled.values - (model.X @ model.regression.fit.coefficients)[model.scaled.points]
        residuals = residuals * (np.abs(residuals).max() > 1e-10 * np.abs(model.scaled.values).max())
    test, skewness = assumptions.normality(residuals)
    figures = f"(Shapiro-Wilk p = {wording.number(test.p, 2)}, skewness {skewness:.2f})"
    if ok := test.p >= 0.01:
        message = f"The replicates look normal {figures}. Nothing needs doing."
    elif model and model.regression.estimator in ("ewls", "egls"):
        message = (
            f"The replicates are not normal {figures}, which biases weighted estimators. "
            'Prefer estimator = "ols".'
        )
    elif data.live:
        message = (
            f"The replicates are not normal {figures}. The intervals allow for that; "
            "read the p-values as rough."
        )
    else:
        message = (
            f"The replicates are not normal {figures}. With few replicates per point, "
            "add more or use bootstrap intervals."
        )
    return {"ok": ok, "message": message, "statistic": test.statistic, "p": test.p, "skewness": skewness}


def _equal_variances(data: Data, model: Polynomial | None) -> Finding:
    test = assumptions.squared_ranks(data.sample)
    sd = np.sqrt(data.sample.variances[data.sample.counts > 1])
    figures = (
        f"(sd {wording.number(sd.min(), 3)} to {wording.number(sd.max(), 3)}; "
        f"squared ranks p = {wording.number(test.p, 2)})"
    )
    if ok := test.p >= 0.05:
        message = f"The points' variances look equal {figures}. Nothing needs doing."
    elif model and model.regression.intervals == "classic":
        message = (
            f"The points' variances differ {figures}, and classic intervals assume otherwise. "
            "Replicate every point and use t intervals."
        )
    else:
        message = (
            f"The points' variances differ {figures}. The intervals allow for that; "
            "the lack-of-fit F test does not."
        )
    return {"ok": ok, "message": message, "statistic": test.statistic, "p": test.p}


def _outliers(data: Data, model: Polynomial | None, locate: Locate, notes: Notes) -> Finding:
    sample = data.sample
    rows, sizes = assumptions.outliers(
        sample, model.everywhere if model and model.scale.name == "none" else None
    )
    found = [
        {
            "factors": data.settings[sample.points[row]],
            "value": float(sample.values[row]),
            "t": float(t),
            **locate(int(row)),
        }
        for row, t in zip(rows[:10], sizes[:10], strict=True)
    ]
    message = "No replicate lies far from the others. Nothing needs doing."
    if found:
        worst = found[0]
        where = ", ".join(f"{key} {worst[key]}" for key in ("row", "seed") if key in worst)
        message = (
            f"{wording.count(len(rows), 'replicate')} {'lies' if len(rows) == 1 else 'lie'} "
            "far from the others; the furthest is "
            f"{wording.number(worst['value'])} at {wording.setting(worst['factors'])} ({where}). "
            "All were kept. "
            "Repeat that run to see whether it is a fault or a long tail."
        )
        # Far from the other replicates, and from the next outlier too: a long tail has no such gap.
        if sizes[0] > _GROSS and (len(rows) <= 3 or sizes[0] > 3 * sizes[3]):
            notes.add("outliers", f"{data.output}: {message}")
    return {"ok": not found, "message": message, "count": len(rows), "replicates": found}


def _common_random_numbers(data: Data, model: Polynomial | None) -> Finding:
    if not data.sample.paired:
        raise Undefined("the points are independent")
    found = assumptions.correlation(data.sample)
    if model is not None:
        saved = assumptions.variance_saved(data.design, model.weights[1:])
    else:
        saved = assumptions.variance_saved(data.sample, data.contrasts(1, 256))
    return {
        "ok": found.is_effective,
        "message": crn_message(found, saved),
        "correlation": found.mean,
        "variance_saved": saved,
    }


def crn_message(found: assumptions.Correlation, saved: float) -> str:
    if found.is_effective:
        return (
            f"Common random numbers work: the points correlate at {found.mean:.2f}, "
            f"which saved {max(saved, 0):.0%} of the effects' variance."
        )
    return (
        f"Common random numbers do little: the points correlate at {found.mean:.2f}. "
        "The intervals still hold. To gain "
        "from them, give each source of randomness its own stream, and draw the same way at every setting."
    )


def _collinearity(model: Polynomial | None, notes: Notes) -> Finding:
    if model is None:
        raise Undefined("there is no regression")
    inflation, leverage = assumptions.inflation_and_leverage(model.X)
    term, point = int(np.argmax(inflation)), int(np.argmax(leverage))
    n, q = model.X.shape
    dominant = n > q and leverage[point] > min(2.5 * q / n, 0.999) and model.data.sample.n == n
    message = (
        f"The design tells the terms apart (variance inflation at most {wording.number(inflation[term], 3)})."
    )
    if inflation[term] > 10:
        message = (
            f"{model.basis.names[term]} is nearly a mix of other terms (variance "
            f"inflation {wording.number(inflation[term], 3)}), "
            "so its coefficient is unsure. Drop a term, add points that separate them, "
            'or use estimator = "ridge".'
        )
        if inflation[term] > 100:
            notes.add("collinear", message)
    if dominant:
        message += (
            f" The fit leans on the point {wording.setting(model.data.settings[point])} "
            f"(leverage {leverage[point]:.2f}); "
            "add points near it."
        )
    ok = bool(inflation[term] <= 10 and not dominant)
    return {
        "ok": ok,
        "message": message,
        "variance_inflation": float(inflation[term]),
        "leverage": float(leverage[point]),
    }


def residuals_for_plots(data: Data) -> list[float]:
    """Up to 400 evenly spaced order statistics of the standardized replicates."""
    ordered = np.sort(assumptions.standardized(data.sample))
    if len(ordered) > 400:
        ordered = np.quantile(ordered, (np.arange(400) + 0.5) / 400)
    return list(np.round(ordered, 4).tolist())
