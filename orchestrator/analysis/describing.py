"""Estimates and fitted metamodels as the dictionaries of a result."""

import contextlib
from typing import Any

import numpy as np

from .. import wording
from ..adapters.seeds import derived_seed
from ..stats import canonical, validation
from ..stats.estimators import Undefined
from ..stats.regression import Estimates, regress
from ..stats.validation import Test
from .data import Data, Notes
from .kriged import Kriged
from .ladder import Model
from .polynomial import Polynomial
from .validity import TESTS, Misfit, Verdict

_PATH = (0.5, 1.0, 1.5, 2.0)
_MATRIX_POINTS = 200  # the tests that invert the covariance are left out past this, unless one is the rule


def means(data: Data) -> list[dict[str, float]]:
    found = data.means()
    sd = np.zeros(data.sample.n) if data.deterministic else np.sqrt(data.sample.variances)
    return _rows(mean=found.estimate, sd=sd, low=found.low, high=found.high)


def differences(data: Data) -> list[dict[str, float]]:
    found = data.differences()
    return _rows(mean=found.estimate, low=found.low, high=found.high)


def _rows(**columns: np.ndarray) -> list[dict[str, float]]:
    return [
        dict(zip(columns, row, strict=True))
        for row in zip(*(c.tolist() for c in columns.values()), strict=True)
    ]


def _table(names: list[str], found: Estimates) -> dict[str, dict[str, float]]:
    return dict(
        zip(names, _rows(estimate=found.estimate, se=found.se, low=found.low, high=found.high), strict=True)
    )


def test(found: Test) -> dict[str, Any]:
    """An infinite statistic, which JSON cannot hold, is given as 1e300."""
    return {"statistic": min(found.statistic, 1e300), "p": found.p, "df": list(found.df)}


def metamodel(model: Model, verdict: Verdict, notes: Notes, *, brief: bool = False) -> dict[str, Any]:
    """`brief` leaves out what is slow, for a study that is still running."""
    notes.extend(model.notes)
    data = model.data
    described: dict[str, Any] = {
        "kind": model.kind,
        "estimator": "kriging" if isinstance(model, Kriged) else model.regression.estimator,
        "transform": model.scale.name,
        "valid": verdict.valid,
        "verdict": f"The {model.label} {_STATES[verdict.state]}: {verdict.reason}.",
    }
    if model.scale.name == "box-cox":
        described["box_cox"] = {"power": model.scale.power, "unit": model.scale.unit}
    # A study's output that nobody asked anything of is described, but earns no warnings.
    heard = Notes() if data.live and verdict.state == "unjudged" else notes
    described |= _kriging(model) if isinstance(model, Kriged) else _regression(model, heard, brief)
    columns = {"simulated": data.sample.means, "predicted": model.predicted}
    if verdict.tolerances is not None and verdict.misfit is not None:
        columns |= {"tolerance": verdict.tolerances, "misfit_bound": verdict.misfit.upper}
    described["fit"] = [
        {"factors": setting, **row} for setting, row in zip(data.settings, _rows(**columns), strict=True)
    ]
    return described


_STATES = {
    "valid": "is valid",
    "rejected": "is not valid",
    "undecided": "is not yet shown valid",
    "unjudged": "is not validated",
}


def _kriging(model: Kriged) -> dict[str, Any]:
    process = model.process
    return {
        "coefficients": {},
        "tests": {},
        "kernel": {
            "family": process.kernel.family,
            "trend": process.trend,
            "sd": process.kernel.variance**0.5,
            "lengths": dict(zip(model.data.space.names, process.kernel.lengths.tolist(), strict=True)),
        },
        "importance": model.importance(),
    }


def _regression(model: Polynomial, notes: Notes, brief: bool) -> dict[str, Any]:
    basis, regression, data = model.basis, model.regression, model.data
    fitted = model.X @ regression.fit.coefficients
    r2, adjusted = validation.r_squared(
        fitted, model.scaled, len(basis.terms), on_rows=regression.intervals == "classic"
    )
    described = {
        "intervals": regression.intervals,
        "coefficients": _table(basis.names, model.coefficients()),
        "tests": {} if brief else _tests(model),
        "term_tests": _term_tests(model),
        "r_squared": r2,
        "adjusted_r_squared": adjusted,
    }
    if model.scale.name == "rank":
        described["equation"] = (
            _equation(model, basis.names, regression.fit.coefficients) + ", in ranks coded to -1..1"
        )
        return described
    natural = model.coefficients(basis.to_natural())
    described["natural_coefficients"] = _table(basis.natural_names, natural)
    described["equation"] = _equation(model, basis.natural_names, natural.estimate)
    if data.design.counts.max() == 1 and data.size > len(basis.terms):
        actual = data.design.means
        left_out = model.scale.back(validation.left_out_predictions(model.X, model.scaled))
        described["relative_errors"] = (
            (left_out - actual) / np.where(actual != 0, np.abs(actual), np.nan)
        ).tolist()
    if model.kind != "terms":
        described |= _geometry(model)
    if (
        not brief
        and data.size <= _MATRIX_POINTS
        and model.scaled.paired
        and regression.estimator in ("ols", "egls")
    ):
        described |= _side_by_side(model, notes)
    return described


def _equation(model: Polynomial, names: list[str], coefficients: np.ndarray) -> str:
    y, scale = model.data.output, model.scale
    y = y if scale.unit == 1 else f"({y}/{scale.unit:g})"
    powered = f"({y}^{scale.power:g} - 1)/{scale.power:g}" if scale.power else f"log({y})"
    left = {"none": y, "rank": f"rank({y})"}.get(scale.name, powered)
    # Far from the origin the terms nearly cancel, and need more digits to give the same predictions.
    coded = model.regression.fit.coefficients
    exact = np.abs(coded) > 1e-12 * np.abs(coded).max()
    loss = np.abs(coefficients[0] - coded[0]) / (np.abs(coded).max() or 1.0)
    digits = 4 + int(np.log10(max(loss, 1.0)) + 0.5) * (scale.name != "rank")
    if scale.name != "rank":
        coefficients = model.basis.to_natural() @ (coded * exact)
    names = [f"({name})" if model.kind == "terms" and set(name) & set("+-") else name for name in names]
    terms = [
        f"{'-' if b < 0 else '+'} {abs(b):.{digits}g}*{name}"
        for name, b in zip(names[1:], coefficients[1:], strict=True)
    ]
    return f"{left} = {coefficients[0] + 0.0:.{digits}g} {' '.join(terms)}".rstrip()


def _tests(model: Polynomial) -> dict[str, Any]:
    X, sample = model.X, model.scaled
    tests = {}
    for name, run in TESTS.items():
        if len(X) <= (
            _MATRIX_POINTS if sample.paired and name in ("rao", "cross-validation-egls") else 10**9
        ):
            with contextlib.suppress(Undefined):
                tests[name] = test(run(X, sample))
    if "rao" in tests and sample.paired and sample.complete.size <= 20_000:
        rng = np.random.Generator(np.random.PCG64(derived_seed(model.data.seed, "rao")))
        with contextlib.suppress(Undefined):
            tests["rao-bootstrap"] = test(validation.rao_bootstrap(X, sample, rng))
    return tests


def _term_tests(model: Polynomial) -> dict[str, Any]:
    """F tests that all terms, the interactions, the squares, or all terms with one factor are zero."""
    basis = model.basis
    terms = list(enumerate(basis.terms))
    groups = {
        "all terms": [t for t, term in terms if term],
        "all interactions": [t for t, term in terms if len(set(term)) == 2],
        "all squares": [t for t, term in terms if len(set(term)) < len(term)],
    }
    factors = [basis.factors_of(term) for term in basis.terms]
    groups |= {name: [t for t, _ in terms if j in factors[t]] for j, name in enumerate(basis.space.names)}
    found = {name: model.regression.group_test(group) for name, group in groups.items() if group}
    return {name: test(each) for name, each in found.items() if each is not None}


def _geometry(model: Polynomial) -> dict[str, Any]:
    """The canonical analysis and the paths, in the numeric factors, averaged over the others."""
    coefficients = model.regression.fit.coefficients
    factors, b, B = model.basis.quadratic_form(coefficients)
    axes = [model.data.space.axes[j] for j in factors]
    if not axes or max(np.abs(b).max(), np.abs(B).max()) <= 1e-12 * abs(coefficients[0]):
        return {}

    def place(x: np.ndarray) -> dict[str, Any]:
        return {
            "factors": {axis.name: float(axis.natural(value)) for axis, value in zip(axes, x, strict=True)},
            "coded": {axis.name: float(value) for axis, value in zip(axes, x, strict=True)},
            "predicted": float(model.scale.back(np.array([coefficients[0] + b @ x + x @ B @ x]))[0]),
            "inside": bool(np.abs(x).max() <= 1 + 1e-9),
        }

    described: dict[str, Any] = {
        "paths": {
            name: [{"distance": d, **place(canonical.ridge_point(sign * b, sign * B, d))} for d in _PATH]
            for name, sign in (("ascent", 1), ("descent", -1))
        }
    }
    if model.kind == "quadratic":
        shape = canonical.canonical(b, B)
        described["stationary_point"] = place(shape.point) | {
            "kind": shape.kind,
            "eigenvalues": shape.eigenvalues.tolist(),
            "eigenvectors": [
                dict(zip((axis.name for axis in axes), v.tolist(), strict=True)) for v in shape.eigenvectors.T
            ],
        }
    return described


def _side_by_side(model: Polynomial, notes: Notes) -> dict[str, Any]:
    data, names = model.data, model.basis.names
    try:
        both = {
            estimator: regress(model.X, model.scaled, estimator, intervals, []).estimates(
                data.confidence, guard=data.live
            )
            for estimator, intervals in (("ols", "t"), ("egls", "rao"))
        }
    except Undefined as error:
        if (
            "singular" in str(error)
            and model.regression.estimator == "ols"
            and model.scaled.squares.all()
            and not model.notes.items
        ):
            notes.add(
                "singular-covariance",
                f"{data.output}: {error}, as when common random numbers move all points alike. "
                "EGLS and Rao's "
                "test do not exist; OLS and its intervals hold.",
            )
        return {}
    signs = [(found.low > 0) * 1 - (found.high < 0) for found in both.values()]
    # Under strong common random numbers even a harmless misfit parts the intervals, so the gap must matter.
    gaps = np.maximum(both["ols"].low - both["egls"].high, both["egls"].low - both["ols"].high)
    apart = gaps > 0.2 * np.abs(both["ols"].estimate[1:]).max(initial=0)
    if differing := [names[j] for j in range(1, len(names)) if signs[0][j] != signs[1][j] or apart[j]]:
        notes.add(
            "estimators-disagree",
            f"{data.output}: OLS and EGLS conclude differently on {wording.some(differing)}. "
            "EGLS leans on normal "
            "replicates and an exact metamodel; where in doubt, go by OLS or add replicates.",
        )
    return {"comparison": {estimator: _table(names, found) for estimator, found in both.items()}}


def surface(model: Model, verdict: Verdict, relative: bool) -> dict[str, Any]:
    """What a result keeps in order to predict.

    Where some misfit is tolerated, as in every live study, the intervals allow for what was seen of it.
    """
    state = model.state() | {"valid": verdict.valid, "misfit": [0.0, False]}
    if model.data.live or verdict.misfit:
        misfit = verdict.misfit or Misfit(model)
        noise = 0 if model.data.deterministic else np.nan_to_num(misfit.errors.se, nan=np.inf)
        seen = np.sqrt(np.maximum(misfit.estimate**2 - noise**2, 0))
        if isinstance(model, Kriged):  # its own interval knows of misfit, unless check points say otherwise
            seen = np.maximum(misfit.lower, 0)
        sizes = np.abs(model.predicted)
        relative = relative and sizes.min() > (0 if model.scale.is_positive else 0.01 * sizes.max())
        state["misfit"] = [float(np.max(seen / sizes if relative else seen)), bool(relative)]
    return state
