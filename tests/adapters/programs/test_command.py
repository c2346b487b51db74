import contextlib
import io
import sys
from pathlib import Path

import pytest

from orchestrator import InputError, Streams
from orchestrator.adapters.outputs import BadRun
from orchestrator.adapters.programs import persistent, readers
from orchestrator.adapters.programs.command import RUN_FOLDER, Program
from orchestrator.adapters.programs.printed import Printed
from orchestrator.adapters.programs.readers import Reader, parse_number
from orchestrator.adapters.programs.reading import OutputReading
from tests.support import ONCE, is_gone, listed, mean, run, under_wine, wait_for


def read(data, **keys):
    blank = dict.fromkeys(("file", "regex", "json_path", "csv", "xml", "attribute", "take"))
    return Reader(**blank | keys).read(
        Printed(io.BytesIO(data if isinstance(data, bytes) else data.encode()))
    )


def default_outputs(text, declared):
    return readers.default_outputs(Printed(io.BytesIO(text.encode())), declared)


@pytest.mark.parametrize(
    ("text", "keys", "value"),
    [
        ("mean: 1\r\nmean: 1.0D+03\r\n", {"regex": r"mean: (\S+)$"}, 1000),
        ('log {\n{"a": {"b": [1, {"c": 4}]}}', {"json_path": "a.b[1].c"}, 4),
        ('{"runs": [{"t": 1}, {"t": 3}]}', {"json_path": "$.runs[*].t", "take": "mean"}, 2),
        ("A title\nt;wait\n1;0,5\n2;1,5\n", {"csv": "wait", "take": "sum"}, 2),
        ("t,wait\n1,7\n".encode("utf-16"), {"csv": "wait"}, 7),
        ("t,wait\n1,7,\n", {"csv": "wait"}, 7),
        ("t,wait,note\n1,7\n", {"csv": "wait"}, 7),
        ("  t   wait\n  1   7\n", {"csv": "wait"}, 7),
        ("# t wait cost\n1 7 9\n", {"csv": "wait"}, 7),
        ("# t wait\n1 5 7\n", {"csv": "wait"}, 7),
        ("#t,wait\n1,7\n", {"csv": "wait"}, 7),
        ("t wait note\n1 7 all went well\n", {"csv": "wait"}, 7),
        ('<a xmlns="u"><t d="2"/><t d="6"/></a>', {"xml": "t", "attribute": "d", "take": "max"}, 6),
        ("<a><t>3.5</t></a>", {"xml": "a/t"}, 3.5),
        ("<a/>", {"xml": "t", "take": "count"}, 0),
    ],
)
def test_readers(text, keys, value):
    assert read(text, **keys) == value


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        ("t,wait\n1,7\n2,8", {"csv": "wait"}, "take"),
        ("t,wait\n1,7", {"csv": "wiat"}, "Did you mean 'wait'"),
        ('"t" "wait"\n"1" 5 7', {"csv": "wait"}, "3 cells, and the header has 2"),  # R's write.table
        ("t\twait\n1\t5\t7", {"csv": "wait"}, "3 cells, and the header has 2"),
        ("t,wait\n1,0,5", {"csv": "wait"}, "3 cells, and the header has 2"),
        ('"t" "wait" "note"\n"1" 5 7 "ok"', {"csv": "wait"}, "4 cells, and the header has 3"),
        ("wait\n0,5", {"csv": "wait"}, "2 cells, and the header has 1"),
        ("run no wait cost\n1 7 9", {"csv": "wait"}, "3 cells, and the header has 4"),
        ("mean: *****", {"regex": r"mean: (\S+)"}, "not a number"),
        ("<a><t>", {"xml": "t"}, "not well formed"),
    ],
)
def test_a_reader_never_guesses(text, keys, words):
    with pytest.raises(BadRun, match=words):
        read(text, **keys)


def test_fortran_numbers():
    assert [parse_number(text) for text in ("1.0D+03", "-.5d-1", "1.0+103", "1_0")] == [
        1e3,
        -0.05,
        1e103,
        None,
    ]


def test_default_outputs():
    assert default_outputs('{"y": 1}\nnoise\n{"y": 2}\nbye', ("y",)) == {"y": 2}
    assert default_outputs('starting\ny = 2.5D0\n[1] "z=3"', ("y", "z")) == {"y": 2.5, "z": 3}


def test_a_value_stays_one_argument_and_paths_may_have_spaces(write):
    levels = ["a b", "$(touch x); 'q' \"r\" {seed}", "--flag", "é*"]
    write("my model/sim one.py", f"import sys\nprint('y =', {levels!a}.index(sys.argv[1]) + len(sys.argv))")
    simulator = {"command": ["{python}", "my model/sim one.py", "{rule}"]} | ONCE
    result = run(None, design=listed("rule", *levels), simulator=simulator)
    assert [mean(result, i) for i in range(4)] == [2, 3, 4, 5]


def test_templates_keep_text_as_text(write):
    write("in.tpl", '<in name="{name}" size="{size:.1f}"/>')
    write(
        "sim.py",
        """
        from xml.etree import ElementTree
        found = ElementTree.parse("in.xml").getroot()
        open("out.csv", "w").write(f"n,y\\n1,{len(found.get('name')) + float(found.get('size'))}")
        """,
    )
    simulator = {
        "command": ["{python}", "sim.py"],
        "templates": {"in.xml": "in.tpl"},
        "read": {"y": {"file": "out.csv", "csv": "y"}},
        "fixed": {"size": 0.54},
    }
    assert mean(run(None, design=listed("name", '"/><&'), simulator=simulator | ONCE)) == 5.5


def test_a_failed_run_keeps_its_folder_and_its_last_words(write):
    write("sim.py", "import sys\nopen('clue', 'w').write('here')\nsys.exit('no licence')")
    result = run(None, simulator={"command": ["{python}", "sim.py", "{seed}"]}, store="store")
    failure = result.execution["failures"][0]
    assert result.status == "failed" and "status 1" in result.reason and "no licence" in failure["output"]
    assert Path(failure["folder"], "clue").read_text() == "here"


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no sh")
@pytest.mark.slow
def test_the_first_twenty_of_many_quick_failures_keep_their_own_folders(write):
    write("sim.sh", "echo $1 > clue; [ $(($1 % 3)) != 0 ] && echo 0.$1")
    simulator = {"command": ["sh", "sim.sh", "{seed}"], "retries": 0, "max_failures": 1}
    result = run(None, simulator=simulator, stop={"min_replicates": 300}, store="store")
    kept = [(each.name.split("-")[1], (each / "clue").read_text()) for each in Path("store/failed").iterdir()]
    assert len(kept) == 20 and result.points[0]["failed"] > 50
    assert all(seed == clue.strip() for seed, clue in kept)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no sessions; see test_process_trees.py")
def test_a_timeout_kills_what_a_launcher_started(write):
    write(
        "launcher.py",
        """
        import subprocess, sys
        command = [sys.executable, "-c", "import time; time.sleep(600)"]
        child = subprocess.Popen(command, start_new_session=True)
        open(sys.argv[1] + "/pid", "w").write(str(child.pid))
        child.wait()
        """,
    )
    simulator = {"command": ["{python}", "launcher.py", "{study_dir}"], "timeout": 2, "retries": 0}
    assert run(None, simulator=simulator | ONCE, store="store").execution["failures"][0]["kind"] == "timeout"
    wait_for(lambda: is_gone(Path("pid").read_text()))


def test_a_persistent_program_starts_once_and_again_after_it_dies(write):
    write(
        "server.py",
        """
        import json, sys
        open(sys.argv[1] + "/starts", "a").write("x")
        print("Welcome", flush=True)
        for count, line in enumerate(sys.stdin):
            if count == 25:
                sys.exit(1)
            given = json.loads(line)
            print(json.dumps({"y": given["x"] + given["seed"] % 10}), flush=True)
        """,
    )
    simulator = {"command": ["{python}", "server.py", "{study_dir}"], "persistent": True}
    result = run(None, design=listed("x", 1, 2), simulator=simulator, store="store")
    assert result.points == run(lambda x, seed: x + seed % 10, design=listed("x", 1, 2)).points
    assert Path("starts").read_text() == "xx"


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (["no-such-program", "{x}"], "not found"),
        (["{python}", "{z}"], "no factor"),
        (["{python}"], "never gets"),
    ],
)
def test_a_wrong_command_is_refused_before_any_run(command, words):
    with pytest.raises(InputError, match=words):
        run(None, design=listed("x", 1), simulator={"command": command})


def test_an_error_answer_is_never_a_value(write):
    write(
        "server.py",
        """import sys\nfor _ in sys.stdin:\n    print('{"error": "diverged", "y": -1}', flush=True)""",
    )
    result = run(None, simulator={"command": ["{python}", "server.py"], "persistent": True} | ONCE)
    assert result.status == "failed" and "diverged" in result.reason


@pytest.mark.parametrize(
    "text", ['{"y":[0.48],"z":["NA"]}', "y = [0.48]", "[1] 0.48\n", "[0.48]", '{"y":[[0.48]]}']
)
def test_what_r_prints_is_a_number(text):
    assert default_outputs(text, ("y",))["y"] == 0.48


def test_files_go_beside_a_program_and_are_watched(write):
    write("sim.py", "print('y =', int(open('data/a.txt').read()) + int(open('lib.txt').read()))")
    write("data/a.txt", "1"), write("lib.txt", "2")
    simulator = {"command": ["{python}", "sim.py"], "files": ["data"]} | ONCE
    assert 'add files = ["data", "lib.txt"]' in run(None, simulator=simulator).reason
    simulator["files"].append("lib.txt")
    assert mean(run(None, simulator=simulator, store="store")) == 3
    write("data/b.txt", "")
    with pytest.raises(InputError, match="data in simulator.files changed"):
        run(None, simulator=simulator, store="store")


SERVER = "import sys, time\nfor _ in sys.stdin:\n    "


@pytest.fixture
def served(write, monkeypatch):
    if under_wine():
        pytest.skip("Wine gives one's own processor time as any other process's, so none ever looks idle")
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    monkeypatch.setattr(persistent, "_IDLE_SECONDS", (0.3, 0.9))
    monkeypatch.setattr(persistent, "_PROMPT_SECONDS", 0.4)
    monkeypatch.setattr(persistent, "_NEWLINE_SECONDS", 0.2)
    monkeypatch.setattr(persistent, "_LOOK_SECONDS", 0.05)
    monkeypatch.setenv(RUN_FOLDER, str(Path("run").absolute()))

    def served(body):
        command = (sys.executable, "-S", str(write("server.py", SERVER + body).absolute()))
        program = Program(command, frozenset(), ".", {}, OutputReading({}, ("y",), frozenset()), {})
        with contextlib.closing(persistent.PersistentSimulator(program, {})) as simulator:
            return [simulator.replicate({}, Streams(seed)).numbers["y"] for seed in (1, 2)]

    return served


def test_an_answer_without_its_flush(served):
    with pytest.raises(BadRun, match="flush"):
        served("""print('{"y": 1}')""")


@pytest.mark.parametrize("seconds", [0.6, 1.0])
@pytest.mark.slow
def test_a_program_that_only_sleeps_is_waited_for(served, seconds):
    assert served(f"""time.sleep({seconds}); print('{{"y": 1}}', flush=True)""") == [1, 1]


def test_an_answer_without_its_newline_ends_the_study_at_once(write):
    write("server.py", SERVER + """print('{"y": 1}', end='', flush=True)""")
    result = run(None, simulator={"command": ["{python}", "server.py"], "persistent": True})
    assert (result.status, result.execution["runs"]) == ("failed", 1) and "newline" in result.reason


def test_two_answers_to_one_request_end_the_study(write):
    write(
        "server.py",
        """
        import sys
        for line in sys.stdin:
            print('{"y": 1}\\n{"y": 2}', flush=True)
    """,
    )
    result = run(None, simulator={"command": ["{python}", "server.py"], "persistent": True})
    assert (result.status, "several answers to one request" in result.reason) == ("failed", True)
