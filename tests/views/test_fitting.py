import re
from collections import Counter

from hypothesis import given
from hypothesis import strategies as st
from rich.cells import cell_len

from orchestrator import wording
from orchestrator.views import fitting

WORDS = st.text("ab_. 界\x1b", max_size=12) | st.text("ab_.界", min_size=60, max_size=130)
FIGURES = st.builds(wording.plus_minus, st.floats(0, 1e11), st.floats(-9, 0), st.floats(1e-9, 1e9))


@given(st.data(), st.integers(0, 8), st.integers(1, 9), st.sampled_from([40, 80]))
def test_a_table_fits_and_loses_nothing(data, labels, outputs, width):
    def cells(kind, count):
        return data.draw(st.lists(kind, min_size=count, max_size=count))

    header, rows = (
        cells(WORDS, labels + outputs),
        [cells(WORDS, labels) + cells(FIGURES, outputs) for _ in "ab"],
    )
    lines = fitting.table(header, rows, labels, width)
    text = "\n".join(lines)
    assert max(map(cell_len, lines)) <= width
    assert all(cell in text for row in rows for cell in row[labels:] if len(cell) < width - 6)
    given_ = Counter("".join(wording.printable(cell) for row in [header, *rows] for cell in row))
    assert set(given_ - Counter(text)) <= {" "}


@given(st.lists(WORDS | FIGURES, max_size=12).map(" ".join))
def test_a_sentence_fits_and_loses_nothing(text):
    lines = fitting.wrapped(text, 60, "  ", "    ").split("\n")
    assert max(map(cell_len, lines)) <= 60
    assert re.sub(" ", "", "".join(lines)) == re.sub(" ", "", wording.printable(text))


def test_each_part_of_a_split_table_says_which_row_is_which():
    rows = [[rule, *["1,234.5 ± 6.7"] * 3] for rule in ("fifo", "lifo")]
    assert fitting.table(["rule", "wait", "cost", "use"], rows, 1, 40) == [
        "  rule           wait           cost",
        "  fifo  1,234.5 ± 6.7  1,234.5 ± 6.7",
        "  lifo  1,234.5 ± 6.7  1,234.5 ± 6.7",
        "",
        "  rule            use",
        "  fifo  1,234.5 ± 6.7",
        "  lifo  1,234.5 ± 6.7",
    ]


def test_an_estimate_stays_on_one_line():
    assert fitting.wrapped("the wait is 31.0 ± 2.1 * now", 20) == "the wait is\n31.0 ± 2.1 * now"
