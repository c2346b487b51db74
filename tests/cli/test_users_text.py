"""Whatever the command prints fits a terminal, and users' text cannot steer it."""

import re
import sys

import pytest
from rich.cells import cell_len

import orchestrator
from orchestrator.cli import main
from orchestrator.views.terminal import as_text
from tests.support import run

HARM = r"\u001b[31m\u009b\u0007\u202e"  # as TOML and Python spell it
NAME = f"emergency_department_staffing_{HARM}number_of_nurses_on_the_night_shift_of_the_weekend_"
Y = f"{HARM}待ち時間_mean_time_to_the_first_assessment_"
MODEL = f"""
def simulate(rng, **factors):
    size = sum(value if isinstance(value, float) else len(value) for value in factors.values())
    return {{f"{Y}{{i}}": size * 999**i + rng.normal() for i in range(4)}}

def broken(rng, **factors):
    print("{HARM}" + "x" * 200)
    raise ValueError("{HARM} " + "wrong " * 50)

def plain(rate=1.0, rule="{HARM}", seed=0):
    return {{"{HARM}y": rate + seed % 7}}
"""
STUDY = "\n".join(
    [
        '[simulator]\nfunction = "model.py:simulate"\n[factors]',
        f'"{NAME}rule" = {{ levels = ["{HARM}", "{"send them to the nearest desk " * 4}"] }}',
        *(f'"{NAME}{i}" = {{ low = 0.123456, high = 1 }}' for i in range(3)),
        "[outputs]",
        *(f'"{Y}{i}" = {{}}' for i in range(4)),
        "[sampling]\npilot = 2\n[stop]\nmin_replicates = 2\nmax_replicates = 200\n",
    ]
)
KINDS = {
    "metamodel": '[metamodel]\nkind = "interactions"',
    "scenarios": '[metamodel]\nkind = "none"',
    "search": f'[optimize]\nminimize = "{Y}0"',
    "selection": f'[design]\nkind = "factorial"\n[select]\nminimize = "{Y}0"\nindifference = 1',
    "screening": "[screen]",
    "sensitivity": "[sensitivity]\nprecision = 0.4",
    "failed": "",
}


def real(text):
    return text.replace(HARM, HARM.encode().decode("unicode_escape"))


def is_harmless(text):
    return text.replace("\n", "").isprintable()


@pytest.fixture
def shown(cli, write, monkeypatch):
    """What a command prints, which must fit 80 columns."""
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr("orchestrator.running.run.StudyRun._draw", lambda *_: None)
    write("model.py", MODEL)

    def shown(*arguments):
        said = cli(*arguments)
        assert is_harmless(said.out + said.err) and said.status != 2, said.err
        assert [line for line in (said.out + said.err).splitlines() if cell_len(line) > 80] == []
        return said.out

    return shown


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_study_fits_80_columns(shown, cli, write, kind):
    write("s.toml", STUDY.replace(":simulate", ":broken" if kind == "failed" else ":simulate") + KINDS[kind])
    text = shown("run", "s.toml", "--workers", 0)
    assert r"\x1b[31m" in text and text == shown("status", "s.run")
    result = orchestrator.load("s.run")
    assert is_harmless(repr(result) + str(result)) and max(map(cell_len, str(result).splitlines())) <= 80
    wide = as_text(result._record, 10_000)
    figures = re.findall(r"-?[\d,.]+ ± [\d,.]+", wide)
    assert (figures or kind == "failed") and all(each in text for each in figures)
    if kind == "metamodel":
        setting = [f"{name}={value}" for name, value in result.points[0]["factors"].items()]
        said = cli("predict", "s.run", *setting)
        assert is_harmless(said.out + said.err) and 60 < max(map(cell_len, said.out.splitlines())) <= 80
        assert "ok" in shown("check", "s.toml")


def test_nothing_else_that_the_command_prints_steers_the_terminal(cli, write, capfd):
    harm = "\x9b\u202e" if sys.platform == "win32" else real(HARM)  # which allows no others in a file's name
    write("model.py", MODEL)
    write("t.csv", f"x,{harm}y\n1,2\n2,3\n3,5\n")
    for arguments in (
        ["init", "model.py:plain", "--output", f"{harm}.toml"],
        ["status", harm],
        ["analyze", "t.csv", "--factors", "x", "--outputs", f"{harm}y", "--report", f"{harm}.html"],
        ["analyze", "t.csv", "--factors", "x", "--outputs", f"{harm}y", "--json"],
    ):
        said = cli(*arguments)
        assert is_harmless(said.out + said.err) and "202e" in said.out + said.err
    with pytest.raises(SystemExit):
        main(["schema", harm])
    assert is_harmless(capfd.readouterr().err)


def test_an_error_in_python_does_not_either():
    with pytest.raises(orchestrator.InputError) as said:
        run(lambda rng: {real(HARM): 1})
    assert r"\x1b" in str(said.value) and is_harmless(str(said.value))
