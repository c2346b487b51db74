"""What every procedure promises. Add a study of a new one to `studies.py`."""

import contextlib
import csv
import inspect
import io
import sqlite3
from collections import Counter
from pathlib import Path

import pytest

import orchestrator
from orchestrator.driver.store.writer import Store
from orchestrator.procedures import choice
from orchestrator.procedures.procedure import Procedure
from orchestrator.running import prepared
from tests.procedures.studies import TAILS, written
from tests.support import answer, codes


def descendants(cls):
    own = [each for each in cls.__subclasses__() if each.__module__.startswith("orchestrator.")]
    return {*own, *(each for child in own for each in descendants(child))}


def test_every_procedure_has_a_study_here(write):
    tried = set()
    for kind in TAILS:
        with prepared(written(write, kind)) as (plan, _, _):
            tried.add(choice.procedure_for(plan))
    assert {each for each in descendants(Procedure) if not inspect.isabstract(each)} <= tried


@pytest.fixture
def killed_at(monkeypatch):
    """Has a study leave, in the folder `at-N`, what a kill just after its Nth run would leave at best."""
    add, counts = Store.add, (1, 8, 45, 150, 330)

    def add_and_copy(store, *arguments):
        add(store, *arguments)
        if store.folder.name == "store" and store.stored in counts:
            store.commit()
            (folder := Path(f"at-{store.stored}")).mkdir()
            source, copy = (sqlite3.connect(each / "store.sqlite") for each in (store.folder, folder))
            with contextlib.closing(source), contextlib.closing(copy):
                source.backup(copy)

    monkeypatch.setattr(Store, "add", add_and_copy)
    return lambda: sorted(Path().glob("at-*"))


@pytest.mark.parametrize("kind", TAILS)
def test_the_contract(kind, write, cli, killed_at, monkeypatch):
    study = written(write, kind)
    first = orchestrator.run(study, "store")
    assert "failed-replicates" in codes(first) and first.status in ("converged", "budget")
    assert answer(orchestrator.load("store")) == answer(first)
    assert answer(orchestrator.run(study, workers=2)) == answer(first)

    exported = Counter(float(row["x"]) for row in csv.DictReader(io.StringIO(cli("export", "store").out)))
    simulated = Counter()
    for point in first.points:
        simulated[point["factors"]["x"]] += point["replicates"]
    assert exported == +simulated

    page = Path("store/report.html").read_text(encoding="utf-8")
    assert f'data-status="{first.status}"' in page and first.figures()

    monkeypatch.setattr("orchestrator.running.run.StudyRun._draw", lambda *_: None)
    assert len(killed_at()) >= 3
    for folder in killed_at():
        resumed = orchestrator.run(study, folder)
        assert answer(resumed) == answer(first)
        assert resumed.execution["stored"] == first.execution["stored"]
        assert resumed.execution["runs"] <= first.execution["runs"] - int(folder.name.removeprefix("at-"))
