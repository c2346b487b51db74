"""The commands and their flags."""

import argparse
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from ..wording import printable

_EXITS = (
    "Exit status: 0 criteria met, 1 the simulator failed, 2 bad input, 3 ended without meeting the criteria, "
    "130 interrupted."
)
_STORE = "where results are kept (default: STUDY's name with .run)"
QUESTIONS = {
    "precise": "how precise: an output's mean, anywhere in the ranges",
    "matters": "what matters: which settings move an output",
    "best": "what is best: the setting with the best output",
    "scenario": "which scenario: the best of a list",
    "limit": "where does a limit hold: the settings that keep an output within it",
    "match": "which settings match: those that reproduce what you observed",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        super().error(printable(message))


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print("simorch", version("simorch"))
        parser.exit()


def parse(arguments: Sequence[str]) -> argparse.Namespace:
    """Joins --missing to its value first, since argparse takes -1e30 or -999,0 for a flag."""
    joined: list[str] = []
    for argument in arguments:
        if joined[-1:] == ["--missing"] and not argument.startswith("--"):
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return build().parse_args(joined)


def build() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="simorch",
        description="Run experiments on a stochastic simulator until the answer is valid and precise.",
        epilog=_EXITS,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(
        name: str, text: str, subject: str, about: str, *, json: bool = True
    ) -> argparse.ArgumentParser:
        sub = commands.add_parser(
            name, help=text, description=f"{text[0].upper()}{text[1:]}.", allow_abbrev=False
        )
        sub.add_argument(subject.lower(), metavar=subject, type=str if name == "init" else Path, help=about)
        if json:
            sub.add_argument("--json", action="store_true", help="print JSON")
        return sub

    study, store = "a study's TOML file", "a study's store"
    init = command(
        "init", "write a starter study", "TARGET", "such as model.py:simulate, or script.py", json=False
    )
    init.add_argument("--output", type=Path, metavar="FILE", help="default: the module's name with .toml")
    init.add_argument(
        "--question",
        type=str.lower,
        choices=QUESTIONS,
        help="what the study is to answer (default: asked at a terminal, else precise)",
    )
    command("check", "make a few runs to see whether the simulator is wired rightly", "STUDY", study)
    _run(command("run", "run a study; the same command again resumes it", "STUDY", study))
    ask = command("ask", "print the runs that an external study wants, as CSV", "STUDY", study, json=False)
    ask.add_argument("--count", type=int, metavar="N", help="at most so many")
    tell = command("tell", "take the results of runs that were made elsewhere", "STUDY", study)
    tell.add_argument("file", type=Path, metavar="FILE", help="a table with run and a column for each output")
    tell.add_argument("--replace", action="store_true", help="correct values that were told before")
    for each in (ask, tell):
        each.add_argument("--store", type=Path, metavar="DIR", help=_STORE)
    _replay(command("replay", "make one stored run again, here and in view", "DIR", store))
    command("status", "show a study's progress or result, safely while it runs", "DIR", store)
    predict = command("predict", "give the metamodel's prediction with its interval", "DIR", store)
    predict.add_argument("setting", nargs="*", metavar="name=value", help="a value for each factor")
    command("report", "write DIR/report.html", "DIR", store, json=False)
    export = command(
        "export",
        "print the replicates as CSV or tables for a paper, or write a workbook",
        "DIR",
        store,
        json=False,
    )
    export.add_argument("--xlsx", type=Path, metavar="FILE", help="the answer, the points and the replicates")
    export.add_argument("--all", action="store_true", help="also those that the result does not use")
    export.add_argument("--failed", action="store_true", help="the failed runs instead, with their errors")
    export.add_argument("--series", metavar="NAME", help="a row for each observation of this series")
    _tables(export, "print the result's tables for a paper, in place of the replicates")
    table = "CSV, TSV, xlsx or a simulation tool's results"
    _analyze(command("analyze", "analyze data that already exists", "FILE", table))
    about = "print the JSON Schema of a study, for editors"
    commands.add_parser("schema", help=about, description=f"{about[0].upper()}{about[1:]}.")
    return parser


def _tables(parser: argparse.ArgumentParser, about: str) -> None:
    parser.add_argument("--tables", type=str.lower, choices=("markdown", "latex"), help=about)


def _run(parser: argparse.ArgumentParser) -> None:
    add, parser.epilog = parser.add_argument, _EXITS
    add("--store", type=Path, metavar="DIR", help=_STORE)
    add("--workers", type=int, metavar="N", help="processes (default: the usable cores; 0 runs in this one)")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")
    add("--fresh", action="store_true", help="start anew; the stored data is set aside, not deleted")
    add("--allow-changed", action="store_true", help="go on although the simulator or the seed has changed")
    add("--retry-failed", action="store_true", help="run the failed replicates again")


def _replay(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--point", type=int, metavar="P", help="its place among the result's points, from 1")
    add("--replicate", type=int, metavar="R", help="from 1")
    add("--failed", action="store_true", help="the first failed run, in place of those two")
    add("--debug", action="store_true", help="in Python's debugger")
    add("--study", type=Path, metavar="FILE", help="where the store does not lead to the simulator")


class _Joined(argparse.Action):
    """A list with commas, which each repeat of the flag adds to."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        setattr(namespace, self.dest, ",".join(filter(None, (getattr(namespace, self.dest), values))))


def _analyze(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    names = partial(add, action=_Joined, default="", metavar="A,B")
    repeatable = partial(add, action="append", default=[])

    def word(flag: str, metavar: str, default: str, others: str, lead: str = "") -> None:
        add(flag, default=default, metavar=metavar, help=f"{lead}{default} (default), {others}")

    names("--factors", help="the columns that were varied")
    names("--outputs", metavar="Y,Z", help="the columns that were measured")
    about = 'a quantile, chance or formula, as in "p90: of=wait, quantile=0.9"; repeatable'
    repeatable("--define", metavar="NAME:KEYS", help=about)
    add("--replicate", metavar="COLUMN", help="tells which rows share random numbers")
    add("--run", metavar="COLUMN", help="rows with the same value here, at one setting, are one run")
    add("--time", metavar="COLUMN", help="orders the rows of a run")
    add("--take", metavar="WHAT", help="of each run: first, last, mean, sum, min, max, count or time-average")
    add("--steady-state", action="store_true", help="cut each long run into subruns, after its warm-up")
    repeatable("--missing", metavar="VALUE", help="stands for no value in an output, as -1 may; repeatable")
    add(
        "--seeds",
        type=str.lower,
        choices=("common", "independent"),
        help="default: common if a column of seeds shows that the settings share them, else independent",
    )
    add(
        "--metamodel", metavar="KIND", help="auto (default), linear, interactions, quadratic, kriging or none"
    )
    names("--terms", metavar="T,U", help="own regressors, such as 'a/b,log(x)', instead of a kind")
    word("--estimator", "E", "ols", "ewls, egls, ridge, robust or rank")
    word("--intervals", "I", "auto", "t, classic, rao, jackknife or bootstrap")
    word("--transform", "T", "auto", "none, log or box-cox", lead="of the outputs: ")
    add("--tolerance", metavar="AMOUNT", help="judge the misfit against this: 0.5 or 10%%")
    add("--validation", metavar="RULE", help="tolerance, cross-validation, rao or lack-of-fit")
    add("--alpha", type=float, default=0.2, help="the level of a test of validity (default: 0.2)")
    add("--confidence", type=float, default=0.95, metavar="C", help="default: 0.95")
    add("--simultaneous", action="store_true", help="have all of an output's intervals hold at once")
    word("--compare", "WHICH", "first", "or all: every pair of scenarios, with no metamodel")
    repeatable("--range", metavar="A=LOW:HIGH", help="the values of A coded as -1 and 1")
    names("--log", help="factors on a log scale")
    names("--categorical", help="factors whose numbers are only labels")
    add("--sheet", help="of a workbook")
    add("--encoding", help="of a text file, where it cannot be told")
    _tables(parser, "print tables for a paper, in place of the summary")
    add("--report", type=Path, metavar="FILE", help="also write the HTML report here")
