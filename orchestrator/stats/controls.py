"""Control variates (Lavenberg and Welch 1981): y - b'c, for controls c with expectation zero.

Each fold of runs gets the b that was chosen and fitted on the others, so a chance fit widens the interval.
Own rule: the adjustment fades in with the variance that it saves, and is not switched. Under CRN two points
that are nearly alike must be adjusted nearly alike, or their difference would suffer.
"""

import numpy as np

from .sample import Sample

FEWEST_RUNS = 16  # with fewer, fitting even one slope costs about as much as it gains
_FOLDS = 10  # each fit then has nine tenths of the runs
_RUNS_PER_CONTROL, _MOST_CONTROLS = 3, 40  # of those that a fit looks at; its time grows with their cube
_OFF_CENTRE = 5.0  # standard errors: a control that far from zero has a rare side that no run has shown
# The share of the variance that must be saved for controls to count at all, and to count in full.
_LEAST_GAIN, _CLEAR_GAIN = 0.05, 0.15
# A model may follow its draws in every run so far, and not in a rare one. In n runs such a one may be missed
# though it moves the mean by a few times sd/n, so the standard error stays above this times sd/n.
_UNSEEN = 2.0


def adjusted(values: np.ndarray, controls: np.ndarray) -> np.ndarray | None:
    """Pseudo-values (n) of the mean, from `values` (n) and `controls` (n, p); None if they gain nothing."""
    n, spread = len(values), values.std()
    with np.errstate(all="ignore"):
        scales = controls.std(axis=0)
        usable = np.isfinite(scales) & (np.abs(controls.mean(axis=0)) * n**0.5 < _OFF_CENTRE * scales)
    if n < FEWEST_RUNS or not 0 < spread < np.inf or not usable.any():
        return None
    y = (values - values.mean()) / spread
    explained = _cross_fitted(y, controls[:, usable] / scales[usable])
    gain = 1 - np.var(y - explained)
    if not gain > _LEAST_GAIN:
        return None
    explained *= min((gain - _LEAST_GAIN) / (_CLEAR_GAIN - _LEAST_GAIN), 1)
    if not y.min() < -explained.mean() < y.max():  # a chance stays within 0..1, and a wait above 0
        return None
    rest, known = y - explained + explained.mean(), explained - explained.mean()
    return np.asarray(
        values.mean() + spread * (rest - explained.mean() + _share_restored(rest, known) * known)
    )


def sharpens_differences(plain: Sample, controlled: Sample) -> bool:
    """Common random numbers may cancel all that controls explain, which leaves only the slopes' errors."""
    return not plain.paired or plain.n < 2 or variance_ratio(plain, controlled) * (1 - _LEAST_GAIN) > 1


def variance_ratio(plain: Sample, controlled: Sample) -> float:
    """mean_i var(ȳ_i - mean(ȳ)) without controls, over the same with them."""

    def spread(sample: Sample) -> float:
        common = sample.errors(np.full((1, sample.n), 1 / sample.n)).se[0]
        return float(np.mean(sample.mean_errors().se ** 2) - common**2)

    before, after = spread(plain), spread(controlled)
    is_round_off = not before > 1e-12 * np.mean(plain.mean_errors().se ** 2)
    return 1.0 if is_round_off or not after > 0 else before / after


def _share_restored(rest: np.ndarray, known: np.ndarray) -> float:
    """The a at which var(rest + a known) = var(rest) + _UNSEEN² (1 - var(rest)) / n. Own rule."""
    added, both, own = _UNSEEN**2 * max(1 - rest.var(), 0) / len(rest), np.mean(rest * known), known.var()
    return float((np.sqrt(max(both, 0) ** 2 + own * added) - max(both, 0)) / own)


def _cross_fitted(y: np.ndarray, x: np.ndarray) -> np.ndarray:
    """x b (n), for controls x (n, p), where each run's b is fitted to y on the other folds."""
    n, p = x.shape
    rows = -(-n // _FOLDS)
    table = np.zeros((rows * _FOLDS, p + 2))
    table[:n, :p], table[:n, p], table[:n, p + 1] = x, y, 1
    folds = table.reshape(rows, _FOLDS, p + 2).transpose(1, 0, 2)

    def of_others(sums: np.ndarray) -> np.ndarray:
        return sums.sum(axis=0) - sums

    sums = of_others(folds.sum(axis=1))
    counts = sums[:, -1:]
    squares = of_others(np.einsum("kij,kij->kj", folds, folds)) - sums**2 / counts
    with_y = of_others(np.einsum("kij,ki->kj", folds, folds[:, :, p])) - sums * sums[:, [p]] / counts
    merit = with_y[:, :p] ** 2 / np.maximum(squares[:, :p], 1e-9)
    most = min(int(counts.min()) // _RUNS_PER_CONTROL, _MOST_CONTROLS)
    chosen = np.argsort(-merit, axis=1, kind="stable")[:, :most]
    union, places = np.unique(chosen, return_inverse=True)
    k, places, narrow = np.arange(_FOLDS)[:, None], places.reshape(chosen.shape), folds[:, :, union]
    gram = of_others(narrow.transpose(0, 2, 1) @ narrow)[k[:, :, None], places[:, :, None], places[:, None]]
    gram -= sums[k, chosen][:, :, None] * sums[k, chosen][:, None] / counts[:, :, None]
    slopes = np.zeros((_FOLDS, len(union)))
    slopes[k, places] = _sparse_slopes(gram, with_y[k, chosen], squares[:, [p]], counts, p)
    return np.asarray(np.einsum("kij,kj->ik", narrow, slopes).ravel()[:n])


def _sparse_slopes(
    gram: np.ndarray, with_y: np.ndarray, squares: np.ndarray, counts: np.ndarray, candidates: int
) -> np.ndarray:
    """Ridge slopes (folds, p), with penalties λ_j = T σ² (1 - λ_j C_jj) / b_j² and C = (x'x + Λ)⁻¹.

    T = 1 is MacKay's (1992) rule. Own rule: T = 2 ln(candidates), about the largest t² that chance reaches.
    An uncorrelated control keeps the share max(1 - T/t², 0) of its slope.
    """
    threshold, eye = max(2 * np.log(candidates), 2.0), np.eye(gram.shape[1])
    penalties = np.ones_like(with_y)
    for _ in range(10):  # after which a slope that chance explains is all but zero
        inverse = np.linalg.inv(gram + penalties[:, :, None] * eye)
        slopes = (inverse @ with_y[:, :, None])[:, :, 0]
        shares = np.clip(1 - penalties * np.einsum("kjj->kj", inverse), 1e-12, 1)
        left = squares - (slopes * (with_y + penalties * slopes)).sum(axis=1, keepdims=True)
        noise = np.maximum(left, 0) / (counts - 1 - shares.sum(axis=1, keepdims=True))
        penalties = np.clip(threshold * noise * shares / (slopes**2 + 1e-30), 1e-6 * counts, 1e9 * counts)
    return np.asarray(slopes)
