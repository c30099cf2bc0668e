"""The verbs that check one LSP of a running lab: ping and traceroute."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import typer

from agents.oam.reports import LEAST_BYTES, LEAST_GAP_S, LONGEST_S, Report
from testbed.cli.output import JsonOption, LabOption, format_cell, print_json, print_table
from testbed.echo import PING_COUNT, TRIES
from testbed.errors import InputError
from testbed.lab import Lab

LspArgument = Annotated[str, typer.Argument(metavar="LSP", help="An LSP's name in the scenario.")]
ReverseOption = Annotated[bool, typer.Option("--reverse", help="Test its reverse direction.")]
BackupOption = Annotated[bool, typer.Option("--backup", help="Test its backup leg.")]
TimeoutOption = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="How long to wait for a reply; by default, from the route."),
]
_SIZE = typer.Option("-s", "--size", help="The bytes in a request's IP packet, up to 1500.")


def ping(
    lsp: LspArgument,
    reverse: ReverseOption = False,
    backup: BackupOption = False,
    count: Annotated[int, typer.Option("-c", "--count", help="How many requests.")] = PING_COUNT,
    size: Annotated[int, _SIZE] = LEAST_BYTES,
    interval: Annotated[str, typer.Option(metavar="TIME", help="Between requests.")] = "100ms",
    timeout: TimeoutOption = None,
    name: LabOption = "default",
    as_json: JsonOption = False,
) -> None:
    """Check that an LSP reaches its egress (RFC 8029). For hosts, use `exec h1 -- ping h2`."""
    interval_s, timeout_s = _seconds("interval", interval), _timeout_s(timeout)
    report = Lab.attach(name).ping(
        lsp,
        reverse=reverse,
        backup=backup,
        count=count,
        size_bytes=size,
        interval_s=interval_s,
        timeout_s=timeout_s,
    )
    summary = f"{report['sent']} sent, {report['received']} confirmed by {report['egress']}"
    if report["round_trip_ms"]:
        summary += f"; round trip in ms: {format_cell(report['round_trip_ms'])}"
    _finish(report, as_json, report["requests"], summary)


def traceroute(
    lsp: LspArgument,
    reverse: ReverseOption = False,
    backup: BackupOption = False,
    count: Annotated[int, typer.Option("-c", "--count", help="Tries for a silent hop.")] = TRIES,
    size: Annotated[int | None, _SIZE] = None,
    timeout: TimeoutOption = None,
    name: LabOption = "default",
    as_json: JsonOption = False,
) -> None:
    """Ask each router of an LSP for its labels, and name the hop at which it is broken."""
    timeout_s = _timeout_s(timeout)
    report = Lab.attach(name).traceroute(
        lsp, reverse=reverse, backup=backup, count=count, size_bytes=size, timeout_s=timeout_s
    )
    rows = [{**hop, "bypass": hop["bypass"] or None} for hop in report["hops"]]
    _finish(report, as_json, rows, f"{report['egress']} confirms the LSP" if report["ok"] else "")


def _timeout_s(text: str | None) -> float | None:
    return None if text is None else _seconds("timeout", text)


def _seconds(option: str, text: str) -> float:
    from topologies import values

    try:
        return values.time(LEAST_GAP_S, LONGEST_S)(text)
    except ValueError as error:
        raise InputError(f"--{option}: {error}") from None


def _finish(report: Report, as_json: bool, rows: Sequence[Mapping[str, Any]], summary: str) -> None:
    if as_json:
        print_json(report)
    else:
        way = " ".join(report["path"]) or f"from {report['ingress']} to {report['egress']}"
        print(f"{report['lsp']}, {report['direction']}, {report['leg']} leg: {way}")
        if rows:
            print_table([{key: row[key] for key in row if key != "subcode"} for row in rows])
        failure = [] if report["ok"] else [f"FAILED: {report['reason']}"]
        for line in filter(None, (summary, *failure, *(f"NOTE: {c}" for c in report["cautions"]))):
            print(line)
    if not report["ok"]:
        raise typer.Exit(1)
