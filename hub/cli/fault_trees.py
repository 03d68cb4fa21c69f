"""`fault-tree`, `analyze fault-tree` and `import rates`."""

import logging
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
from msgspec.structs import asdict

from hub.analysis.causes_report import CausesReport
from hub.analysis.tree import tree_report
from hub.cli.columns import code_option, column_options, opened, read_columns, report_rows, table_import
from hub.cli.options import (
    FILE,
    Command,
    Reader,
    file_argument,
    mapping_option,
    plot_option,
    with_record_options,
    with_store,
)
from hub.records import handbook
from hub.records.codes import SEVERITIES, Codes
from hub.records.members import classes
from hub.records.taxonomy import has_tree
from hub.sheets.files import starts
from hub.store.hub import HubStore
from hub.store.records import Handbook
from hub.trees.solution import Solution
from hub.trees.tree import FaultTree
from hub.trees.xml_reader import read_open_psa
from hub.trees.xml_writer import open_psa_xml
from hub.views.terminal.causes import show_causes
from hub.views.terminal.tree import show_tree
from shared.errors import SkidwatchError, choices
from shared.runtime.cli import json_option, print_json, say
from shared.text import number

log = logging.getLogger(__name__)


def _factors(context: click.Context, option: click.Parameter, texts: Sequence[str]) -> dict[str, float]:
    factors = {}
    for name, _, text in (text.rpartition("=") for text in texts):
        factors[name] = click.FLOAT(text, option, context) if name else math.nan
        if not 0 <= factors[name] <= 1e6:
            raise click.BadParameter("write it like seal=0.5, with a factor from 0 up")
    return factors


def _question_options(command: Command) -> Command:
    for option in (
        json_option,
        plot_option,
        click.option("--draw", type=FILE, help="Draw the tree to a .png, .svg or .pdf file."),
        click.option("--export", type=FILE, help="Write the tree as Open-PSA XML."),
        click.option(
            "--scale",
            "factors",
            multiple=True,
            callback=_factors,
            metavar="NAME=FACTOR",
            help="What if this rate were multiplied?",
        ),
        click.option(
            "--by", "measure", type=click.Choice(["count", "rate", "downtime"]), help="For the Pareto tables."
        ),
        click.option(
            "--only",
            "severities",
            multiple=True,
            type=click.Choice(SEVERITIES),
            help="This severity alone; may be repeated.",
        ),
        click.option(
            "--level",
            type=click.FloatRange(0.001, 0.999999),
            default=0.8,
            show_default=True,
            help="When does reliability fall to this?",
        ),
        click.option(
            "--hours",
            type=click.FloatRange(0, 1e9, min_open=True),
            default=8760,
            show_default=True,
            help="The mission's running hours.",
        ),
    ):
        command = option(command)
    return command


def _rate_options(command: Command) -> Command:
    for option in (
        code_option,
        click.option(
            "--weight",
            type=click.FloatRange(0.5, 1e9),
            default=10,
            show_default=True,
            help="How many failures the table is worth.",
        ),
        click.option("--share-of", type=click.Choice(["mode", "total"]), help="What the shares are shares of."),
        click.option("--per", type=click.Choice(list(handbook.PER_HOUR)), help="The rates' unit."),
    ):
        command = option(command)
    return command


def _save(tree: FaultTree, solution: Solution | None, hours: float, draw: Path | None, export: Path | None) -> None:
    if export:
        export.write_bytes(open_psa_xml(tree))
    if draw:
        from hub.views.plots.tree import draw_tree

        draw_tree(solution or Solution(tree), hours, draw)


@click.command("fault-tree")
@with_store
@click.option("--class", "only_class", metavar="NAME", help="This class alone.")
@click.option("--source", type=click.Choice(["records", "handbook", "both"]), default="both", show_default=True)
@_question_options
def fleet_tree(
    store: HubStore,
    only_class: str | None,
    source: str,
    plot: Path | None,
    draw: Path | None,
    export: Path | None,
    as_json: bool,
    **asked: Any,
) -> None:
    """Show which subunits, items and failure modes each class's failures come from.

    Example: skidwatch-hub fault-tree --class export-gas --only critical --scale "dry gas seal=0.5" --plot causes.png
    """
    from hub.analysis.causes import Question
    from hub.fitting.causes import class_causes
    from hub.lives.timeline import timelines

    reports: dict[str, CausesReport] = {}
    not_fitted = {}
    with store.snapshot():
        wanted = classes(store, only_class)
        if len(wanted) > 1 and (plot or draw or export):
            raise SkidwatchError(f"a file is for one class; name it with --class: {choices('', wanted)}")
        for name, members in wanted.items():
            try:
                causes = class_causes(store, timelines(store, members), Question(**asked), source)
                reports[name] = causes.report()
            except SkidwatchError as error:
                not_fitted[name] = str(error)
    if not reports:
        raise SkidwatchError("\n".join(not_fitted.values()) or "not enough data: there is no asset yet")
    _save(causes.tree(), None, asked["hours"], draw, export)
    if plot:
        from hub.views.plots.causes import plot_causes

        plot_causes(next(iter(reports.values())), plot)
    if as_json:
        documents = [
            {"class": name, "kind": members[0].entry.kind} | asdict(reports[name])
            if name in reports
            else {"class": name, "not_fitted": not_fitted[name]}
            for name, members in wanted.items()
        ]
        print_json({"classes": documents})
        return
    for name in wanted:
        if name in reports:
            say(f"Class {name}")
            show_causes(reports[name])
        else:
            say(f"Class {name}: {not_fitted[name]}.")
        say()


@click.command("fault-tree")
@file_argument
@mapping_option
@click.option("--top", metavar="GATE", help="[default: the one gate that no other uses]")
@click.option("--cut-sets", type=click.IntRange(0, 10_000), default=10, show_default=True, help="How many to list.")
@_question_options
@click.option("--kind", default="compressor", show_default=True, help="For a rate table: whose subunits and items.")
@column_options(handbook.USUAL_NAMES)
@_rate_options
@with_record_options
def file_tree(file: Path, read: Reader, plot: Path | None, as_json: bool, **given: Any) -> None:
    """Solve a tree in Open-PSA XML exactly, or build one from a table of rates.

    Example: skidwatch-hub analyze fault-tree trains.xml --hours 720 --draw trains.png
    """
    is_xml = _is_open_psa(file)
    hours, causes = given["hours"], None
    if is_xml:
        if given["severities"] or given["measure"]:
            raise SkidwatchError("--only and --by are for a table of rates; an XML tree has no severities or counts")
        tree = read_open_psa(file, given["top"])
    else:
        from hub.analysis.causes import Question, find_causes

        table, stated = read_columns(read, file, handbook.USUAL_NAMES, given)
        rows = handbook.read_handbook(table, stated, Codes(given["codes"]), given["per"], given["share_of"])[0]
        question = Question(**{name: given[name] for name in Question.__dataclass_fields__})
        causes = find_causes(given["kind"], given["kind"], [], {}, Handbook(rows, given["weight"]), question)
        tree = causes.tree()
    solution = Solution(tree)
    solved = tree_report(tree, solution, hours, given["level"], given["cut_sets"], given["factors"] if is_xml else {})
    by_cause = causes.report() if causes else None
    _save(tree, solution, hours, given["draw"], given["export"])
    if plot:
        from hub.views.plots.causes import plot_causes, plot_importance

        if by_cause:
            plot_causes(by_cause, plot)
        else:
            plot_importance(solved, plot)
    if as_json:
        print_json(asdict(solved) | asdict(by_cause) if by_cause else solved)
    elif by_cause:
        show_causes(by_cause)
    else:
        show_tree(solved)


@click.command()
@table_import(handbook.USUAL_NAMES)
@click.option("--class", "owner", required=True, metavar="NAME", help="A class, or a kind for all its classes.")
@_rate_options
def rates(
    db: Path, as_json: bool, owner: str, weight: float, codes: Sequence[str], dry_run: bool, **given: Any
) -> None:
    """Load a handbook's failure rates for a class, in place of any that it had. They are the prior for its records.

    Example: skidwatch-hub import rates handbook.csv --class export-gas --per million-hours --share-of mode
    """
    rows, found = handbook.read_handbook(codes=Codes(codes), **given)
    with opened(db, dry_run) as store:
        if not has_tree(owner) and owner not in (known := classes(store)):
            raise SkidwatchError(
                f"no class or kind {owner!r}; {choices(owner, [*known, 'compressor', 'pump', 'choke'])}"
            )
        for name, members in classes(store).items():
            if members[0].entry.kind == owner != name and store.records.handbook(name):
                log.warning("class %s has a handbook of its own, and keeps it", name)
        old, new = store.records.handbook(owner), Handbook(rows, weight)
        if not dry_run:
            store.records.set_handbook(owner, new)
    total = sum(row.rate for row in rows)
    found |= {
        "added": len(rows) if old is None else 0,
        "updated": len(rows) if old not in (None, new) else 0,
        "already_stored": len(rows) if old == new else 0,
        "dry_run": dry_run,
        "rate_per_hour": total,
    }
    report_rows(found, "rate", given["skip_bad_rows"], as_json)
    if not as_json:
        say(f"In all {number(total * 1e6)} failures per million hours, or {number(total * 8760, 3)} a year.")


def _is_open_psa(file: Path) -> bool:
    """Any XML is taken for a tree, but a web page is a table of rates."""
    head = starts(file, 4096).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").lower()
    is_web_page = b"<opsa-mef" not in head and (b"<html" in head or b"<table" in head)
    return file.suffix == ".xml" or (head.startswith(b"<") and not is_web_page)
