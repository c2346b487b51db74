"""Which polynomial the runs call for, and on which scale."""

from collections.abc import Sequence

from scipy.special import fdtrc

from ..designs.basis import Basis
from .observations import Observations
from .regression import RegressionSurrogate

LEVEL, SURE = 0.02, 0.002  # of the F test: at which a richer form replaces a simpler one, and leaves no doubt
LOG_MARGIN = 3  # in χ², by which another scale must fit better
_SPARE_RUNS = 4  # beyond its terms, before a richer form is tried


def supported(seen: Observations, bases: Sequence[Basis]) -> list[Basis]:
    """The first few of these, which go from the simplest up, whose terms the points can tell apart."""
    found, points, runs = list[Basis](), seen.sample.n, len(seen.sample.values)
    for basis in bases:
        spare = 0 if points >= seen.space.size else _SPARE_RUNS if found else 1
        if runs < len(basis.terms) + spare or points < len(basis.terms):
            break
        if basis.anchor(seen.values).aliasing(seen.values):
            break
        found.append(basis)
    return found


def simplest(models: Sequence[RegressionSurrogate], level: float = LEVEL) -> RegressionSurrogate:
    """The first that no other beats."""
    unbeaten = (model for model in models if not any(beats(other, model, level) for other in models))
    return next(unbeaten, models[-1])


def beats(other: RegressionSurrogate, model: RegressionSurrogate, level: float) -> bool:
    """By the F test. Where `other` misfits too, its own misfit is the yardstick, and not the noise."""
    more, gain = model.contrasts - other.contrasts, model.squares - other.squares
    df = other.noise.df + other.contrasts
    variance = (other.noise.df + other.squares) / max(df, 1)
    if other.contrasts >= _SPARE_RUNS and other.squares > 3 * other.contrasts:
        variance, df = other.squares / other.contrasts, other.contrasts
    variance = max(variance, 1e-3)
    if more <= 0:
        return more == 0 and gain > variance * (LOG_MARGIN if other.scale.is_positive else 0)
    return bool(gain > 0 and fdtrc(more, max(df, 1), gain / more / variance) < level)
