"""Units, rows quoted whole, commas in names, capitals and legacy code pages."""

import csv
import io

import pytest

import orchestrator
from orchestrator import InputError
from orchestrator.study.loading import load_study
from orchestrator.tables.amounts import amounts
from orchestrator.tables.table import Table
from tests.support import codes, mean


def read(*cells, missing=()):
    table = Table("t", ["y"], [list(cells)], range(2, 2 + len(cells)), ",")
    return amounts(table, "y", missing)[0].tolist(), " ".join(table.notes)


@pytest.mark.parametrize(
    ("cells", "values", "said"),
    [
        (["12 ms", "0.029s", "500 µs", "3ms", "0"], [12, 29, 0.5, 3, 0], "in ms"),
        (["90 Minutes", "1 minute", "2 h", "3 minutes", "4 minutes"], [90, 1, 120, 3, 4], "in minutes"),
        (["1.5[h]", "30[min]", "2[h]"], [1.5, 0.5, 2], "in h"),
        (["$1,234", "$987", "($20)", "-$5", "USD 7"], [1234, 987, -20, -5, 7], "in $"),
        (["1.234,50 €", "12\xa0€", "3 EUR"], [1234.5, 12, 3], "in €"),
        (["2 Mbps", "500 kbps", "1 Mbps"], [2, 0.5, 1], "in Mbps"),
        (["5 mW", "1 MW", "6 mW"], [5, 1e9, 6], "in mW"),
        (["-3.5 °C", "1e1 °C"], [-3.5, 10], "in °C"),
        (["1 patient", "2 patients"], [1, 2], "in patient"),
        (["12 veh/h", "14 veh/h"], [12, 14], "in veh/h"),
        (["97.1%", "3 %"], [0.971, 0.03], "share"),
        (["97.1%", "0.96"], [0.971, 0.96], "both"),
    ],
)
def test_units_are_read_and_said(cells, values, said):
    found, notes = read(*cells)
    assert found == values and said in notes


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (["$5", "$6", "7 €"], "row 4.*cannot be converted"),
        (["5 s", "6 s", "2 m"], "row 4.*cannot be converted"),
        (["5 MB", "6 MB", "2 Mb"], "row 4.*cannot be converted"),
        (["5 °C", "6 °C", "50 °F"], "row 4.*cannot be converted"),
        (["$1.2M", "$1.3M", "$900K"], "row 4.*cannot be converted"),
        (["5 ms", "6 ms", "7"], "row 4.*has no unit"),
        (["97%", "96%", "95"], "row 4.*has no unit"),
        (["5", "6", "7k"], "row 4.*not a number"),
        (["1h30m", "2h"], "row 2.*not a number"),
        (["1.234 €", "987 €"], "row 2.*thousands"),
    ],
)
def test_units_are_never_mixed(cells, words):
    with pytest.raises(InputError, match=words):
        read(*cells)


def test_a_code_is_matched_as_written():
    found = read("5 ms", "6 ms", "-1", "-1 s", "DNF", missing=[-1, "dnf"])[0]
    assert str(found) == "[5.0, 6.0, nan, nan, nan]"


@pytest.mark.parametrize(
    ("cells", "keys", "levels"),
    [
        (["500 ms", "1 s", "1000 ms"], {}, [500, 1000]),
        (["500 ms", "1 s", "1 s"], {"levels": []}, ["500 ms", "1 s"]),
        (["2d", "3d", "3d"], {}, ["2d", "3d"]),
        (["1st", "2nd", "2nd"], {}, ["1st", "2nd"]),
    ],
)
def test_a_factor_with_units(cells, keys, levels):
    result = orchestrator.analyze({"x": cells, "y": [1, 2, 3]}, {"x": keys}, ["y"], metamodel="none")
    assert [point["factors"]["x"] for point in result.points] == levels


def saved_again(text, delimiter, padding=0, quoting=csv.QUOTE_MINIMAL):
    file = io.StringIO()
    writer = csv.writer(file, delimiter=delimiter, quoting=quoting)
    writer.writerows([line, *[""] * padding] for line in text.splitlines())
    return file.getvalue()


@pytest.mark.parametrize(
    "text",
    [
        saved_again('"x","y"\n"1","2.5"\n"1","3.5"', ";"),
        saved_again('A title\nx,"y"\n1,"2.5"\n1,3.5', ";", padding=2),
        saved_again('x,y,note\n1,2.5,"a, b"\n1,3.5,"c"', ";"),
        saved_again("x;y\n1;2,5\n1;3,5", ","),
        saved_again("x\ty\n1\t2.5\n1\t3.5", ",", quoting=csv.QUOTE_ALL),
        saved_again('x,y,note\n1,2.5,a\n1,2.5,a\n1,3.5,a\n1,3.5,"b, c"', ";"),
    ],
)
def test_rows_quoted_whole(write, text):
    result = orchestrator.analyze(write("a.csv", text.encode()), ["x"], ["y"])
    assert mean(result) == 3 and "rows-left-out" not in codes(result)


def test_a_lone_quoted_column_is_not_split(write):
    assert mean(orchestrator.analyze(write("a.csv", 'y\n"2,5"\n"3,5"\n'), [], ["y"])) == 3


@pytest.mark.parametrize(
    ("header", "factor", "outputs"),
    [
        ('"size, m","wait, mean","queue, mean"', "size, m", "wait, mean,queue, mean"),
        ('"size, m","wait, mean",b', "size, m", '"wait, mean",b'),
        ("f(a, b),wait (mean, s),b", "f(a, b)", "wait (mean, s),b"),
    ],
)
def test_names_with_commas(cli, write, header, factor, outputs):
    path = write("a.csv", header + "\n1,2,5\n1,4,7\n2,5,7\n")
    flags = ("--factors", factor, "--range", f"{factor}=0:3", "--outputs", outputs, "--metamodel", "NONE")
    found = cli("analyze", path, *flags, "--seeds", "Independent", "--estimator", "OLS", "--json").json
    assert [each["mean"] for each in found["points"][0]["outputs"].values()] == [3, 6]


@pytest.mark.parametrize(
    ("level", "page"),
    [
        ("Größe", "cp1252"),
        ("Größe café", "mac_roman"),
        ("Größe", "cp850"),
        ("очередь", "cp1251"),
        ("待ち行列", "cp932"),
    ],
)
def test_a_study_in_a_legacy_code_page(write, level, page):
    text = '[simulator]\nfunction = "m.py:f"\n'
    text += f'[factors]\nrule = {{ levels = ["{level}", "b"] }}\n[outputs]\ny = {{}}\n'
    clean, legacy = (load_study(write("s.toml", text.encode(each))) for each in ("utf-8", page))
    assert legacy.study == clean.study and page in legacy.notes[0] and not clean.notes
