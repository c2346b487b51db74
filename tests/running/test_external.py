"""Ask and tell."""

import csv
import io
import random

import numpy as np
import openpyxl
import pytest

import orchestrator
from orchestrator import InputError
from tests.support import answer, codes


def model(seed, x, rule="a"):
    rng = random.Random(seed)
    if rng.random() < 0.03:
        return {}
    return {
        "y": 1
        + x * x
        + (rule == "a")
        + (1 + x) * rng.gauss(0, 0.5)
        + random.Random(f"{seed} {x}").gauss(0, 0.2)
    }


def or_failing(seed, x):
    return model(seed, x) or 1 / 0


BASE = {"factors": {"x": {"low": 0, "high": 2}}, "outputs": {"y": {"precision": 0.4}}}
KINDS = {
    "means": {},
    "effects": {"stop": {"precision_of": "effects"}},
    "predictions": {"stop": {"precision_of": "predictions"}},
    "kriging": {"metamodel": {"kind": "kriging"}},
    "selection": {"select": {"minimize": "y", "indifference": 0.1}},
    "selection with a limit": {"select": {"minimize": "y", "indifference": 0.1, "constraints": ["y <= 4"]}},
    "search": {"optimize": {"minimize": "y"}, "stop": {"max_replicates": 120}},
    "screening": {"screen": {"threshold": 1}},
    "sensitivity": {"sensitivity": {"precision": 0.2}},
}
STUDY = """
[simulator]
external = true
[factors]
x = { low = 0, high = 2 }
rule = { levels = ["a", "=b"] }
[outputs]
y = { precision = 0.4 }
"""


def made(wanted):
    return [row | model(row["seed"], row["x"], row.get("rule", "a")) for row in wanted.to_dict("records")]


@pytest.mark.parametrize("kind", KINDS)
def test_it_ends_with_the_answer_of_run(tmp_path, kind):
    """Told shuffled, in two parts that overlap."""
    study, rng = BASE | KINDS[kind] | {"sampling": {"parallel": 8}}, random.Random(1)
    external = study | {"simulator": {"external": True}}
    while rows := made(orchestrator.ask(external, tmp_path)):
        rng.shuffle(rows)
        rows = [{"y": None} | row for row in rows]
        if len(rows) > 2 and rng.random() < 0.3:
            assert orchestrator.tell(external, tmp_path, rows[: len(rows) // 2]).status == "waiting"
        result = orchestrator.tell(external, tmp_path, rows)
    plain = orchestrator.run(study | {"simulator": {"function": or_failing}})
    assert result.status == plain.status != "waiting"
    assert answer(result) | {"warnings": codes(result)} == answer(plain) | {"warnings": codes(plain)}


def asked(cli):
    said = cli("ask", "s.toml")
    assert said.status == 0
    return list(csv.DictReader(io.StringIO(said.out)))


def with_outputs(rows):
    return [row | {"y": 2 + random.Random(row["run"]).random()} for row in rows]


def saved(write, rows, delimiter=",", encoding="utf-8"):
    text = io.StringIO()
    out = csv.DictWriter(text, list(rows[0]), delimiter=delimiter)
    out.writeheader()
    out.writerows(rows)
    return write("t.csv", text.getvalue().encode(encoding))


def in_german_excel(write, rows):
    short = [row | {name: f"{float(row[name]):.9g}".replace(".", ",") for name in "xy"} for row in rows]
    return saved(write, [{key.title(): cell for key, cell in row.items()} for row in short], ";", "utf-8-sig")


def in_a_workbook(write, rows):
    book = openpyxl.Workbook()
    for row in [
        ["Night shift"],
        list(rows[0]),
        *([float(v) if k in ("x", "seed") else v for k, v in each.items()] for each in rows),
    ]:
        book.active.append(row)
    book.save("t.xlsx")
    return "t.xlsx"


def bare(write, rows):
    return saved(
        write,
        [{"y": row["y"], "run": row["run"].upper()} for row in rows] + [{"y": "", "run": ""}],
        "\t",
        "utf-16",
    )


@pytest.mark.parametrize("save", [in_german_excel, in_a_workbook, bare])
def test_a_table_is_taken_as_people_save_it_and_again_by_mistake(write, cli, save):
    write("s.toml", STUDY)
    rows = asked(cli)
    assert {row["rule"] for row in rows} == {"a", "'=b"}
    part = with_outputs(rows[:50])
    assert cli("tell", "s.toml", save(write, part), "--json").json["status"] == "waiting"
    assert "Took 0 runs. 50 had been told" in cli("tell", "s.toml", saved(write, part)).err
    assert asked(cli) == rows[50:]
    assert "Waiting for runs" in cli("status", "s.run").out
    assert cli("report", "s.run").status == 0


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"run": "p1r1-bbbbbb"}, "has not asked"),
        ({"run": "17"}, "has not asked"),
        ({"run": ""}, "has not asked"),
        ({"seed": "12"}, "seed = 12,"),
        ({"x": "0.123"}, "x = 0.123,"),
        ({"rule": "c"}, "rule = c,"),
        ({"y": "crashed"}, "is not a number"),
    ],
)
def test_a_wrong_row_is_refused_by_name_and_nothing_is_taken(write, cli, change, said):
    write("s.toml", STUDY)
    rows = with_outputs(wanted := asked(cli))
    rows[3] |= change
    refused = cli("tell", "s.toml", saved(write, rows))
    message = " ".join(refused.err.split())
    assert refused.status == 2 and "row 5" in message and said in message
    assert asked(cli) == wanted


def test_the_rows_of_another_study_are_refused(write, cli):
    write("s.toml", STUDY)
    table = saved(write, [{"run": row["run"], "y": 1} for row in asked(cli)])
    for other in (f"seed = 1\n{STUDY}", STUDY.replace("true", "true\nfixed = { crew = 2 }")):
        write("o.toml", other)
        cli("run", "o.toml", "--fresh")
        assert "has not asked" in " ".join(cli("tell", "o.toml", table).err.split())


def test_a_told_value_stands_and_a_failure_can_be_mended(write, cli):
    write("s.toml", STUDY)
    one, other, *_ = with_outputs(asked(cli))
    assert "of which 1 failed" in cli("tell", "s.toml", saved(write, [one, other | {"y": ""}])).err
    assert other["run"] not in [row["run"] for row in asked(cli)]
    assert "was told before" in " ".join(cli("tell", "s.toml", saved(write, [one | {"y": 9}])).err.split())
    found = cli("tell", "s.toml", saved(write, [one | {"y": ""}, other]), "--json").json
    assert (found["replicates"], sum(point["failed"] for point in found["points"])) == (2, 0)


def test_a_run_that_is_mended_or_corrected_after_the_end_changes_the_result(tmp_path):
    study = {"simulator": {"external": True}, "outputs": {"y": {}}}
    first, *rest = orchestrator.ask(study, tmp_path).run
    orchestrator.tell(
        study, tmp_path, {"run": [first, *rest], "y": [None, *random.Random(0).sample(range(19), 19)]}
    )
    ended = orchestrator.tell(study, tmp_path, orchestrator.ask(study, tmp_path).assign(y=9.5))
    assert (ended.status, codes(ended)) == ("converged", ["failed-replicates"])
    for value, replace in ((19, False), (25, True)):
        result = orchestrator.tell(study, tmp_path, [{"run": first, "y": value}], replace=replace)
        assert (codes(result), result.points[0]["outputs"]["y"]["mean"]) == (
            [],
            pytest.approx((171 + value) / 20),
        )


def test_count_gives_the_first_few(write, cli):
    write("s.toml", STUDY)
    assert cli("ask", "s.toml", "--count", 3).out.splitlines() == cli("ask", "s.toml").out.splitlines()[:4]
    assert cli("ask", "s.toml", "--count", 0).status == 2


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"simulator": {"function": model}}, "Use run"),
        ({"simulator": {"external": True, "timeout": 5}}, "Remove timeout"),
        ({"stop": {"max_time": 5}}, "not timed"),
        ({"outputs": {"y": {"take": "max"}}}, "one number for each output"),
        ({"outputs": {"run": {}}}, "names each run"),
    ],
)
def test_what_cannot_be_asked_is_refused(tmp_path, change, said):
    with pytest.raises(InputError, match=said):
        orchestrator.ask(BASE | {"simulator": {"external": True}} | change, tmp_path)


@pytest.mark.parametrize("kind", ["predictions", "selection"])
@pytest.mark.slow
def test_an_external_study_takes_few_rounds(tmp_path, kind):
    study = BASE | KINDS[kind] | {"simulator": {"external": True}, "outputs": {"y": {"precision": 0.15}}}
    for _ in range(9):
        if not len(wanted := orchestrator.ask(study, tmp_path)):
            break
        noise = np.random.default_rng(wanted.seed.sum()).normal(size=len(wanted))
        result = orchestrator.tell(study, tmp_path, wanted.assign(y=(wanted.x - 0.8) ** 2 + 0.7 * noise))
    assert (result.status, len(wanted)) == ("converged", 0) and result.replicates > 300
