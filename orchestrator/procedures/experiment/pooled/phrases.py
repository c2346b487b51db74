"""What a pooled experiment says of its metamodels and its cost."""

from collections.abc import Mapping, Sequence

from .... import wording
from ....analysis.metamodels.protocol import Metamodel, label_of
from ....analysis.validity import Verdict

_LACKS_TOLD = 3


def misfit(output: str, model: Metamodel, verdict: Verdict) -> str:
    return f"The {label_of(model)} of {output} is not valid: {verdict.reason}."


def lack_of_fit(output: str, model: Metamodel, verdict: Verdict) -> str:
    state = "is not valid" if verdict.state == "rejected" else "is not yet shown valid"
    return f"the {label_of(model)} of {output} {state}: {verdict.reason}"


def lacks(all_of_them: Sequence[str]) -> str:
    return "; ".join(all_of_them[:_LACKS_TOLD])


def converged(met: str, valid: Mapping[str, Metamodel], replicates: int, points: int) -> str:
    if names := [f"the {label_of(model)} of {output}" for output, model in valid.items()]:
        met += f", and {wording.some(names)} {'is' if len(names) == 1 else 'are'} valid"
    return f"{met}. It took {wording.count(replicates, 'replicate')} at {wording.count(points, 'point')}."
