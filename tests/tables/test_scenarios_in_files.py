"""Arena's report, OMNeT++'s configurations and sections, and Mesa's two kinds of agent reporters."""

import pandas as pd
import pytest

import orchestrator
from orchestrator import InputError
from tests.support import means

RULE = "_" * 90


def replication(number, wait, idle="--"):
    return f"""
Beginning replication {number} of 2
                    ARENA Simulation Results
                Summary for Replication {number} of 2
Project: Clinic 2                         Run execution date : 1/ 2/2026
Replication ended at time      : 480.0 Minutes
                         TALLY VARIABLES
Identifier                Average   Half Width  Minimum    Maximum   Observations
{RULE}

Triage 1.Queue.WaitingTime {wait:.4f}    (Insuf)    .00000     {3 * wait:.3f}        90
Idle                      {idle}         --         --         --          0
Served                    9.0000     (Corr)     .00000     12.000        90
                    DISCRETE-CHANGE VARIABLES
Identifier                Average   Half Width  Minimum    Maximum   Final Value
{RULE}
Nurse 2                   {wait / 100:.4E} .01200     .00000     1.0000     1.0000
                            COUNTERS
Identifier                Count   Limit
{RULE}
Served                    {10 * wait}  Infinite
                            OUTPUTS
Identifier                Value
{RULE}
Line 1                    {wait + 1}.000
                          FREQUENCIES
Identifier      Category    Number  AvgTime  Percent  Percent
STATE(Nurse)    BUSY        4       20.000   60.00    60.00
"""


SUMMARY = f"""
                    ARENA Simulation Results
                Output Summary for 2 Replications
                            OUTPUTS
Identifier                Average    Half-width Minimum    Maximum # Replications
{RULE}
Line 1                    400.00     12.706     3.0000     5.0000     2
Simulation run time: 0.02 minutes.
"""
REPORT = replication(1, 2) + replication(2, 4, idle=".50000") + SUMMARY


def analyze(write, text, output="y", factors=(), **options):
    return orchestrator.analyze(write("results", text.encode()), factors, [output], **options)


@pytest.mark.parametrize(
    ("output", "count", "mean"),
    [
        ("Triage 1.Queue.WaitingTime", 2, 3),
        ("triage 1.queue.waitingtime.maximum", 2, 9),
        ("Nurse 2", 2, 0.03),
        ("Served.Count", 2, 30),
        ("Line 1", 2, 4),
        ("Idle", 1, 0.5),
    ],
)
def test_arenas_statistics(write, output, count, mean):
    result = analyze(write, REPORT, output)
    assert (result.replicates, means(result, output)) == (count, [pytest.approx(mean)])


def test_arenas_reports_joined_are_compared(write):
    result = analyze(write, REPORT + replication(1, 7) + replication(2, 9), "Line 1")
    assert means(result, "Line 1") == [4, 9] and result.differences


@pytest.mark.parametrize(
    ("text", "output", "words"),
    [
        (REPORT, "Served", "Served.Count"),
        (SUMMARY, "Line 1", "every replication"),
        (REPORT, "Lime 1", "'Line 1'"),
    ],
    ids=["twice", "means", "misspelt"],
)
def test_what_arenas_report_does_not_tell(write, text, output, words):
    with pytest.raises(InputError, match=words):
        analyze(write, text, output)


RUNS = [("Aloha", 0, 2), ("Aloha", 1, 4), ("Csma-2", 0, 7), ("Csma-2", 1, 9)]


def run_name(config, number):
    return f"{config}-{number}-20260102-09:00:00-41{number}"


def sca(runs, lines="attr configname {config}"):
    return "".join(
        f"version 3\nrun {run_name(config, i)}\n{lines.format(config=config, i=i, x=y // 5)}\n"
        f"attr repetition {i}\nscalar Net.a y {y}\n\n"
        for config, i, y in runs
    )


def csv_s(runs, variable="", value=""):
    rows = "".join(f"{run_name(config, i)},{value}{i},Net.a,y,{y}\n" for config, i, y in runs)
    return f"run,{variable}repetition,module,name,value\n{rows}"


CSV_R = "run,type,module,name,attrname,attrvalue,value\n" + "".join(
    f"r{y},runattr,,,configname,{config},\nr{y},scalar,Net.a,y,,,{y}\n" for config, _, y in RUNS
)
ONE = [("General", i, y) for i, (_, _, y) in enumerate(RUNS)]
OTHERS = (
    "\n**** VECTORS ****\nq:vector Net.a (#0),,q:vector Net.a (#1),,,,,,\n0,1,0,2,0,3,0,4,5\n"
    "\n**** STATISTICS ****\nrun,repetition,module,name,count,mean\nG-0,0,Net.a,size:stats,3,1\n"
)
FILES = {
    "CSV-R": CSV_R,
    "CSV-S": csv_s(RUNS),
    "sections": "\n**** SCALARS ****\n" + csv_s(RUNS) + OTHERS,
    "exports joined": "".join(
        f"\n**** SCALARS ****\n{csv_s(*each)}{OTHERS}" for each in ([RUNS[:2]], [RUNS[2:], "load,", "5,"])
    ),
    "exports without sections": csv_s(RUNS[:2], "a,", "1,") + csv_s(RUNS[2:], "b,", "1,"),
    "an iteration variable": sca(ONE, "itervar gap {x}ms"),
    "one of version 2": sca(ONE, 'attr iterationvars "$gap={x}"\nattr gap exp({x})\nattr processid {i}'),
    "one that only some have": sca(ONE[:2], "") + sca(ONE[2:], "itervar gap 5"),
}


@pytest.mark.parametrize("name", FILES)
def test_omnets_scenarios_are_never_pooled(write, name):
    assert means(analyze(write, FILES[name])) == [3, 8]


@pytest.mark.parametrize(
    ("text", "keys", "found"),
    [
        (sca(ONE, "itervar seed {i}"), {}, [5.5]),
        (sca(ONE, "itervar s {i}"), {"replicate": "s"}, [5.5]),
        (sca(RUNS, "attr configname {config}\nitervar x {x}"), {"factors": ["x"]}, [3, 8]),
        (csv_s(RUNS), {"factors": ["configname"]}, [3, 8]),
    ],
    ids=["seeds", "replicates", "one for each level", "named"],
)
def test_no_factor_is_added_that_is_not_needed(write, text, keys, found):
    result = analyze(write, text, **keys)
    assert means(result) == found and list(result.points[0]["factors"]) == keys.get("factors", [])


def test_a_result_of_another_section_says_how_to_record_it(write):
    with pytest.raises(InputError, match="among the statistics.*record=mean"):
        analyze(write, FILES["sections"], "size:stats")


def mesa_rows():
    """Agent 1 is a wolf with 10 teeth for each unit of y, and agents 2 and 3 are sheep."""
    for run, (x, y) in enumerate([(1, 2), (1, 4), (2, 7), (2, 9)]):
        for step in (0, 1):
            model = {"RunId": run, "iteration": run % 2, "Step": step, "x": x, "y": y * step}
            yield from (model | {"AgentID": i, "energy": y + i} for i in (1, 2, 3))
            yield model | {"AgentID": 1, "teeth": 10 * y}
            yield from (model | {"AgentID": i, "wool": y, "energy": y + i} for i in (2, 3))


@pytest.mark.parametrize(
    ("output", "take", "found"),
    [("y", None, [3, 8]), ("energy", None, [5, 10]), ("teeth", None, [30, 80]), ("energy", "count", [6, 6])],
)
def test_mesas_agent_and_agent_type_reporters(tmp_path, output, take, found):
    pd.DataFrame(mesa_rows()).to_csv(tmp_path / "t.csv")
    for source in (list(mesa_rows()), pd.DataFrame(mesa_rows()), tmp_path / "t.csv"):
        assert means(orchestrator.analyze(source, ["x"], [output], take=take), output) == found


def test_mesas_batches_joined_are_still_refused():
    rows = [*mesa_rows(), *(row | {"y": row["y"] + 1} for row in mesa_rows())]
    with pytest.raises(InputError, match="batches were joined"):
        orchestrator.analyze(rows, ["x"], ["y"])
