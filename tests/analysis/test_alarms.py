import pytest

import orchestrator
from benchmarks import alarms
from tests.support import codes, listed, mean, messages, run

A, B = "1,a,9.1\n2,a,10.4\n3,a,9.8\n4,a,11.0\n", "1,b,4.2\n2,b,3.6\n3,b,4.9\n4,b,4.1\n"


def analyze(write, text, **options):
    return orchestrator.analyze(write("a.csv", text), ["x"], ["y"], metamodel="none", **options)


def unnumbered(text):
    return "".join(line.split(",", 1)[1] for line in text.splitlines(True))


SUMMARIES = {
    "labels for numbers": (
        f"run,x,y\n{A}Mean,a,10.1\nStd. Dev.,a,0.8\nMax,a,11\n{B}95% CI,b,±0.85\n",
        "6, 7, 8, 13",
    ),
    "a grand total": (f"run,x,y\n{A}{B},Total,57.1\n", "10"),
    "no setting": (f"run,x,y\n{A}{B},,7.14\n", "10"),
    "subtotals": (
        unnumbered(f"run,x,y\n{A},a Average,10.075\n{B},b Average,4.2\n,Grand Average,7.1375\n"),
        "6, 11, 12",
    ),
    "in a text factor": (unnumbered(f"run,x,y\n{A},Mean,10\n{B},Mean,4\n,Total,57\n"), "6, 11, 12"),
    "gaps": (f"rep,x,y\n{A},a,10.08\n,a,1.29\n{B},b,4.20\n,b,0.85\n", "6, 7, 12, 13"),
    "above the runs": (f"seed,x,y\n,a,40.3\n{A},b,16.8\n{B}", "2, 7"),
    "an unknown word": (f"case,x,y\n{A}Keskiarvo,a,10.075\n{B}Keskiarvo,b,4.2\n", "6, 11"),
    "a column of labels": (f"run,x,y,kind\n{A},a,10.1,mean\n{B},b,4.2,mean\n", "6, 11"),
    "nothing but the values": (
        unnumbered(f"run,x,y\n{A},a,10.075\n,a,0.8139\n{B},b,4.2\n,b,0.5354\n"),
        "6, 7, 12, 13",
    ),
    "bare means": (unnumbered(f"run,x,y\n{A},a,10.075\n{B},b,4.200\n"), "6, 11"),
    "describe": (f"run,x,y\n{A}{B}count,,8\nmean,,7.1\nmin,,3.6\n25%,,4.2\nmax,,11\n", "10, 11, 12, 13, 14"),
}


@pytest.mark.parametrize("name", SUMMARIES)
def test_summary_rows_are_left_out_and_named(write, name):
    text, rows = SUMMARIES[name]
    result = analyze(write, text)
    assert result.points == analyze(write, f"run,x,y\n{A}{B}").points
    assert f"({rows})" in messages(result, "rows-left-out") and "summary row" in result.reason


@pytest.mark.parametrize(
    "text",
    [
        f"run,x,y\n{A}5,a,10.075\n{B}5,b,4.2\n",
        "x,y\n1,9\n1,11\n1,10\n2,19\n2,21\n2,20\n",
        "x,y\n1,9.0\n1,11.5\n1,9.5\n1,10.0\n2,3\n2,5\n2,7\n2,6\n",
        "x,y\nlow,1\naverage,2\nhigh,3\nlow,1\naverage,2\nhigh,3\n",
        "x,y\nlow,1.5\nmid,2.5\nmax,2.5\n",
        "x,y\nmin,1\nmin,2\nmean,1.5\nmean,1.5\nmax,2\nmax,3\n",
        "run,x,y,note\n1,a,1,\n2,a,3,\n3,a,2,about average\n",
        f"run,x,y\n{A},a,12.5\n",
        "x,y,note\n1,2,\n1,3,total failure\n1,7,\n1,8,\n",
        "x,y,stat\n1,2,mean\n1,3,mean\n1,7,\n1,8,mean\n",
        "x,y\nmean,2\nsum,3\nnone,4\nmean,7\nsum,8\nnone,1\n",
        "run,x,y\nmean-field-1,a,2\nmean-field-2,a,3\nagent-1,b,4\nagent-2,b,6\n",
        "run,x,y\nmax_1,a,2\nmax_2,a,3\np1,b,4\np2,b,6\nn1,b,5\nn2,b,5\n",
    ],
)
def test_a_real_run_is_kept(write, text):
    assert analyze(write, text).replicates == text.count("\n") - 1


def test_a_mean_that_includes_a_code(write):
    assert analyze(write, f"run,x,y\n{A}5,a,-1\n,a,7.86\n", missing=-1).replicates == 4


@pytest.mark.parametrize("code", ["-1", "-999", "9999", "-99.9", "1e+30", "-1e+30", "2147483647"])
def test_a_code_is_named_and_left_out_only_when_asked(cli, write, code):
    flags = (
        "analyze",
        write("a.csv", f"run,x,y\n{A}5,a,{code}\n{B}"),
        "--factors",
        "x",
        "--outputs",
        "y",
        "--json",
    )
    kept = cli(*flags).json
    assert kept["replicates"] == 9 and f"--missing {code}." in messages(kept, "suspect-code")
    for asked in (("--missing", code), (f"--missing={code}", "--missing", "DNF")):
        found = cli(*flags, *asked).json
        assert found["replicates"] == 8 and "suspect-code" not in codes(found) and "1 row (6)" in str(found)


def test_a_factor_keeps_a_value_that_is_a_code():
    table = {"x": [-1, -1, -1, 1, 1], "y": [2, 4, -1, 5, 6]}
    assert mean(orchestrator.analyze(table, ["x"], ["y"], missing=[-1])) == 3


@pytest.mark.parametrize(
    "tables",
    [
        {"design": listed("x", 1, 2), "metamodel": {"kind": "none"}},
        {"design": listed("x", 1, 2), "select": {"maximize": "y", "indifference": 0.3}},
        {"factors": {"x": (0, 2)}, "optimize": {"maximize": "y"}},
    ],
    ids=["experiment", "selection", "search"],
)
def test_a_code_in_a_live_studys_side_output(tables):
    def simulate(x, rng):
        return {"y": x + rng.normal(), "trip": -1 if rng.random() < 0.3 else rng.normal(300, 20)}

    result = run(simulate, outputs={"y": {}, "trip": {}}, stop={"max_replicates": 200}, **tables)
    [message] = [each["message"] for each in result.warnings if each["code"] == "suspect-code"]
    assert message.startswith("trip: -1") and "NaN" in message


@pytest.mark.slow
def test_clean_data_seldom_alarms():
    found = [
        alarms.clean_table(seed, output, shape)
        for seed in range(3)
        for output in alarms.OUTPUTS
        for shape in alarms.SHAPES
    ]
    found += [alarms.study(seed, output) for seed, output in enumerate(alarms.OUTPUTS)]
    assert sum(map(bool, found)) <= 0.01 * len(found)


@pytest.mark.parametrize("name", [name for name, (*_, goal) in alarms.FAULTS.items() if goal])
def test_faults_alarm(name):
    trial, arguments, _ = alarms.FAULTS[name]
    assert all(trial(seed, **arguments) for seed in range(3))
