"""The verb `report`."""

from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.compare import FlowOption, check_flows, report_on_runs
from testbed.cli.output import JsonOption, note, print_json, print_table
from testbed.cli.survey import report_on_survey
from testbed.cli.sweep import report_on_sweep
from testbed.errors import InputError


def report(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="A folder that another verb saved results in.")
    ],
    flows: FlowOption = None,
    as_json: JsonOption = False,
) -> None:
    """Draw the report and the plots again from saved results."""
    from testbed.experiment.store import REPRODUCTION_FILE, SURVEY_FILE, SWEEP_FILE
    from testbed.report import comparison, tables

    index = comparison.find_index(folder)
    if index.name == SWEEP_FILE:
        written = report_on_sweep(index.parent, flows)
        page, rows = written.page, written.headline
    elif index.name == SURVEY_FILE:
        if flows:
            raise InputError("--flow: a survey plots no single flow; see its rows in survey.csv")
        surveyed = report_on_survey(index.parent)
        page, rows = surveyed.page, surveyed.headline
    elif index.name == REPRODUCTION_FILE:
        from testbed.papers.form import Reproduction
        from testbed.report.paper import write_report

        check_flows(flows, ())
        found = Reproduction.load(index)
        page, rows = write_report(index.parent, found), found.table()
    else:
        runs = comparison.load_runs(index)
        check_flows(flows, tables.flow_names(runs))
        page, rows = report_on_runs(index.parent, runs, flows), tables.headline_rows(runs)
    if as_json:
        print_json({"report": str(page)})
    else:
        print_table(rows)
    note(f"Report: {page}")
