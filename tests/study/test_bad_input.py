import itertools

import pytest

from orchestrator import InputError
from tests.support import answer, run

MODEL = """
def simulate(rate=1.0, servers=1, rng=None):
    return {"wait": rate + rng.normal()}
"""
STUDY = """\
[simulator]
function = "model.py:simulate"
[factors]
rate = { low = 1, high = 2 }
[outputs]
wait = { precision = 0.5 }
"""
FORTY = "\n".join(f"x{j} = {{ low = 0, high = 1 }}" for j in range(40))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("precision", "precison", ["outputs.wait", "'precison'", "Did you mean 'precision'"]),
        ("[factors]", "[factor]", ["'factor'", "Did you mean 'factors'"]),
        ("low = 1,", "low = 3,", ["factors.rate", "above high", "Swap"]),
        ("low = 1,", "low = nan,", ["factors.rate.low", "not a number"]),
        ("low = 1,", "low = true,", ["factors.rate.low", "not a number"]),
        ("low = 1,", 'low = 0, scale = "log",', ["factors.rate", "above 0"]),
        ("high = 2", "high = inf", ["factors.rate", "infinite"]),
        ("high = 2", "high = 2.5, integer = true", ["factors.rate", "whole"]),
        ("rate =", "rates =", ["factors.rates", "does not take", "Did you mean 'rate'"]),
        ("wait =", "waits =", ["outputs.waits", "does not return", "Did you mean 'wait'"]),
        ("0.5", "-1", ["outputs.wait.precision", "positive"]),
        ("0.5", "5%", ["line 6", "quotes"]),
        ("0.5", "“5%”", ["curly"]),
        ("model.py", "modl.py", ["simulator.function", "modl.py"]),
        (":simulate", ":simulat", ["simulator.function", "Did you mean 'simulate'"]),
        ("[factors]", 'timeout = "soon"\n[factors]', ["simulator.timeout", '"10m"']),
        ("[factors]", "fixed = { rate = 1 }\n[factors]", ["simulator.fixed.rate", "factor too"]),
        ("[factors]", "pilot = 5\n[factors]", ["belongs under [sampling]"]),
        ("", "[stop]\nmax_replicates = 2", ["stop.max_replicates", "pilot", "Raise it"]),
        ("", "[stop]\nconfidence = 95", ["stop.confidence", "less than 1"]),
        ("", '[design]\nkind = "factorial"\n[metamodel]\nkind = "quadratic"', ["design", "too small"]),
        ("", '[design]\nkind = "factoral"', ["design.kind", "Did you mean 'factorial'"]),
        ("", '[metamodel]\nterms = ["__import__(1)"]', ["terms", "__import__"]),
        ("", '[sampling]\nseeds = ["arrivals"]', ["sampling.seeds", "streams"]),
        ("", "[design]\npoints = [{ rate = 7 }]", ["design.points", "rate"]),
        ("[outputs]", f'{FORTY}\n[design]\nkind = "factorial"\n[outputs]', ["over the limit", "fractional"]),
        pytest.param("", "#" * 6_000_000, ["limit"], id="huge"),
    ],
)
def test_a_mistake_gets_one_message_with_its_place_and_mend(cli, write, old, new, words):
    write("model.py", MODEL)
    said = cli("run", write("s.toml", STUDY.replace(old, new, 1) if old else STUDY + new), "--workers", 0)
    assert (said.status, said.out, len(said.err.splitlines())) == (2, "", 1)
    assert [word for word in words if word not in said.err] == []


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_a_file_from_windows_reads_as_a_clean_one(cli, write, encoding):
    write("model.py", MODEL)
    files = write("a.toml", STUDY), write("b.toml", ("# é\n" + STUDY).replace("\n", "\r\n").encode(encoding))
    clean, saved = (cli("run", file, "--workers", 0, "--json").json for file in files)
    assert answer(clean) == answer(saved)


@pytest.mark.parametrize("command", ["run", "check", "status", "export", "predict", "report", "init"])
def test_a_missing_path_is_named(cli, command):
    said = cli(command, "nowhere")
    assert said.status == 2 and "nowhere" in said.err


@pytest.mark.parametrize(
    ("factors", "said"),
    [
        ({f"x{j}": (0, 1) for j in range(101)}, "factors: 101 are over the limit of 100"),
        ({"x": {"levels": list(range(2000))}}, "levels: 2,000 entries are over the limit of 1,000"),
        ({"x": {"levels": range(2000)}}, "levels: the entries are over the limit of 1,000"),
        ({"x": {"levels": itertools.count()}}, "levels: the entries are over the limit of 1,000"),
    ],
)
def test_too_many_are_counted_or_not_but_never_none(factors, said):
    with pytest.raises(InputError, match=said):
        run(lambda **x: 1, factors)


def test_a_model_in_place_of_a_study_points_to_init(cli, write):
    said = cli("run", write("cafe.py", "def simulate(rng):\n    return 1"))
    assert said.status == 2 and "simorch init cafe.py:" in said.err
