"""Saved metamodels are read by their kind and version. tests/promises has those of earlier releases."""

import pytest

from orchestrator import InputError
from orchestrator.record import surfaces
from orchestrator.space.space import Space
from tests.support import run


@pytest.mark.parametrize(
    ("kind", "change"),
    [
        ("linear", {"version": 99}),
        ("linear", {"kind": "spline"}),
        ("kriging", {"version": 99}),
        ("kriging", {"version": 1, "x": [], "kernel": ["cubic", 1.0, [1.0]]}),
    ],
)
def test_what_is_unknown_is_refused(kind, change):
    record = run(lambda a, rng: a + rng.random(), {"a": (0, 1)}, metamodel={"kind": kind})._record
    space, saved = Space.restored(record.private["space"]), record.private["surfaces"]["y"]
    assert surfaces.form_of(saved) == (saved["kind"], saved["version"]) and surfaces.restored(space, saved)
    with pytest.raises(InputError, match="Upgrade"):
        surfaces.restored(space, saved | change)
