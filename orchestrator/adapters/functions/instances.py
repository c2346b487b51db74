"""The outputs of a model class, from its instance after a run."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ...values import as_number
from ..holders import NOTHING, at, attributes_of, items_of
from ..outputs import BadRun, Outputs
from ..returned import History, gather, top_items
from ..series import looks_like_one


class Finished(NamedTuple):
    """An instance after its run, with what its method returned and what it was given."""

    model: Any
    returned: Any
    arguments: Mapping[str, Any]
    is_of_a_run: bool  # and not of its last step


def read_instance(finished: Finished, declared: Sequence[str]) -> Outputs:
    """What its method returned, its Mesa reporters, and its attributes: in that order where names meet."""
    model, returned, given, is_of_a_run = finished
    attributes = dict(attributes_of(model))
    found: dict[Any, Any] = {}
    for holder in attributes.values():
        if isinstance(reporters := getattr(holder, "model_vars", None), dict):
            found |= {name: History(values) for name, values in reporters.items()}
    if returned is not None:
        own = [name for name in declared if name not in found and at(model, name) is NOTHING]
        own = [name for name in own if not name.startswith("self.")]
        if is_of_a_run and len(declared) == 1 and not isinstance(returned, bool):
            _refuse_two_meanings(declared[0], as_number(returned), as_number(attributes.get(declared[0])))
        if _holds_outputs(returned):
            first = dict(top_items(returned, own))
            found = first | {name: value for name, value in found.items() if name not in first}
    for name, value in attributes.items():
        if name in declared or not (name in given and _is_as_given(value, given[name])):
            found.setdefault(name, value)
    return gather(found.items(), (returned, model, {"self": model}), declared)


def _holds_outputs(returned: Any) -> bool:
    if as_number(returned) is not None or looks_like_one(returned):
        return True
    return bool(items_of(returned) or attributes_of(returned))


def _is_as_given(value: Any, setting: Any) -> bool:
    return value is setting or ((number := as_number(value)) is not None and number == as_number(setting))


def _refuse_two_meanings(name: str, returned: float | None, attribute: float | None) -> None:
    if returned is not None and attribute is not None and abs(returned - attribute) > 0:
        raise BadRun(
            f"'{name}' could be what run() returns ({returned:.4g}) or the attribute ({attribute:.4g}). "
            f'Write {name} = {{ of = "returned" }} for the first, or {{ of = "self.{name}" }}',
            "shape",
        )
