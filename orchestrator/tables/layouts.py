"""The layouts of known simulation tools: which columns tell a row's run, its time and its agent."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

from .. import wording
from ..errors import InputError, suggest
from . import arena, mesa, netlogo, omnet, roles
from .table import Table, folded, is_blank

_MODULES = ("run", "repetition", "module")
_DATASETS = ("agent_type", "agent", "name", "index", "x", "y")
# These name their results in cells, so a header is known by them and not by the names that were asked for.
LONG_HEADERS = tuple(map(frozenset, (omnet.RECORDS, _MODULES, _DATASETS)))


@dataclass(frozen=True)
class ToolLayout:
    """`export` is set where a file is one run, and says how to get several into one table.

    `settings` are the columns by which the tool itself tells its scenarios apart.
    """

    name: str = ""
    run: str | None = None
    time: str | None = None
    part: str | None = None
    replicate: str | None = None
    export: str = ""
    settings: tuple[str, ...] = ()


def recognize(table: Table, factors: Sequence[str], outputs: Sequence[str]) -> tuple[Table, ToolLayout]:
    """The table with a column for each output, and its layout. That of an ordinary table has no name."""

    def has(*names: str) -> bool:
        return all(map(table.has, names))

    def if_there(name: str) -> str | None:
        return name if table.has(name) else None

    iterated = None
    if has(*omnet.RECORDS):
        table, iterated = omnet.scalars(table, outputs)
    if has(*_MODULES) or has("run", "module", "name", "value"):
        settings = (omnet.CONFIGURATION, *(omnet.variables(table) if iterated is None else iterated))
        table = omnet.with_configurations(table)
        if has("name", "value"):
            table = _spread(table, "value", "module", factors, outputs)
        repetition = if_there("repetition")
        return table, ToolLayout("OMNeT++'s scalars", "run", None, "module", repetition, settings=settings)
    if table.header[:2] == [arena.REPORT, arena.REPLICATION]:
        return table, ToolLayout(settings=(arena.REPORT,))
    if has(netlogo.RUN):
        return table, ToolLayout("NetLogo's BehaviorSpace", netlogo.RUN, if_there(netlogo.STEP))
    if has("RunId", "iteration", "Step"):
        table = mesa.with_a_row_per_agent(table)
        return table, ToolLayout("Mesa's batch_run", "RunId", "Step", if_there("AgentID"), "iteration")
    if table.header[:1] == ["Scenario"]:
        _refuse_jaamsim_means(table)
    joined = "join the runs' rows in one table, with a column `run` and one for each factor"
    sumo = f"Convert each run's output with xml2csv.py, and {joined}."
    anylogic = f"Export the log after each run, and {joined}; or write a row per run from the experiment."
    if has("tripinfo_id"):
        return table, ToolLayout("SUMO's tripinfo", part="tripinfo_id", export=sumo)
    if has("step_time", "step_running"):
        return table, ToolLayout("SUMO's summary", time="step_time", export=sumo)
    if has(*_DATASETS):
        table = _spread(table, "y", "agent", factors, outputs)
        return table, ToolLayout("AnyLogic's datasets_log", time="x", part="agent", export=anylogic)
    if has("block_type", "block", "activity_type"):
        return table, ToolLayout("AnyLogic's flowchart log", export=anylogic)
    return table, ToolLayout()


def unnamed_settings(
    table: Table, layout: ToolLayout, factors: Sequence[str], named: Collection[str]
) -> tuple[Table, list[str]]:
    """The layout's `settings` that differ among rows with the same factors, and so must be factors too.

    One that only numbers runs or seeds is none. Where a run lacks one, it is given the level "none".
    """
    taken = set(map(folded, (*named, *roles.run_columns(table), *roles.seed_columns(table))))
    added: list[str] = []
    for name in (name for name in layout.settings if table.has(name) and folded(name) not in taken):
        cells = ["none" if is_blank(cell) else cell for cell in table.column(name)]
        rows = set(zip(*map(table.column, (*factors, *added)), cells, strict=True))
        rows = {row for row in rows if not any(map(is_blank, row))}
        if len(rows) > len({row[:-1] for row in rows}):
            table = table.with_column(name, cells)
            added.append(name)
    return table, added


def _refuse_jaamsim_means(table: Table) -> None:
    """JaamSim writes an interval in an unnamed column after each output, and only beside a mean."""
    if table.delimiter == "\t" and not table.header[-1] and not any(map(is_blank, table.columns[-1])):
        raise InputError(
            f"{table.source}: this JaamSim file holds each scenario's mean and interval, not its runs. "
            "Set PrintReplications to TRUE in Simulation, and run it again."
        )


def _spread(table: Table, value: str, owner: str, factors: Sequence[str], outputs: Sequence[str]) -> Table:
    """From a row per result to a column per output, which is called NAME or, for one owner's, OWNER.NAME."""
    names = table.column("name")
    known = list(dict.fromkeys(map(str, names)))
    if folded(value) in map(folded, outputs) and len(known) > 1 and "name" not in map(folded, factors):
        raise InputError(
            f"{table.source}, column '{value}': it mixes the results {wording.some(known)}. "
            "Name those as the outputs."
        )
    if not (wanted := [name for name in outputs if not table.has(name)]):
        return table
    keys = list(zip(table.column(owner), names, strict=True))
    serves = {
        key: [each for each in wanted if folded(each) in (folded(key[1]), folded(f"{key[0]}.{key[1]}"))]
        for key in set(keys)
    }
    for name in wanted:
        if not any(name in served for served in serves.values()):
            raise InputError(f"{table.source}: there is no result '{name}'. {suggest(name, known)}")
    own = (table.position("name"), table.position(value))
    rest = [column for j, column in enumerate(table.columns) if j not in own]
    places: dict[tuple[Any, ...], int] = {}
    cells: dict[str, dict[int, Any]] = {name: {} for name in wanted}
    for i, key in enumerate(keys):
        for name in serves[key]:
            place = places.setdefault(tuple(column[i] for column in rest), i)
            if place in cells[name]:
                mend = "Remove the repeat." if roles.run_columns(table) else "Add a column `run`."
                raise InputError(f"{table.place(i, 'name')}: '{name}' of {key[0]} is there twice. {mend}")
            cells[name][place] = table.columns[own[1]][i]
    kept = list(places.values())
    table = table.only(kept)
    added = [list(map(cells[name].get, kept)) for name in wanted]
    return replace(table, header=[*table.header, *wanted], columns=[*table.columns, *added])
