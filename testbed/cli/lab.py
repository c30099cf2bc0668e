"""The verbs that make, show and remove a live lab: up, status, down, doctor."""

import signal
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import asdict
from typing import Annotated

import typer

from agents.rows import Row
from testbed.cli.output import (
    JsonOption,
    LabOption,
    ScenarioArgument,
    SetOption,
    note,
    print_json,
    print_table,
)
from testbed.cli.program import program
from testbed.errors import InputError
from testbed.lab import Lab
from testbed.lab.description import Status
from testbed.lab.lifecycle import remove_lab
from testbed.lab.processes.state import Folder

_BACKENDS = {"netem": "tc netem", "relay": "the user-space relay"}


def up(
    scenario: ScenarioArgument = "demo",
    overrides: SetOption = None,
    name: LabOption = "default",
    cli: Annotated[
        bool, typer.Option("--cli", help="Stay in Mininet's prompt; leaving it removes the lab.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Build a lab and wait for its LSPs. Flows and events are left to `run`."""
    if cli and as_json:
        raise InputError("--cli and --json both want standard output; choose one")
    lab = Lab(scenario, overrides or (), name)
    with ExitStack() as unless_detached:
        lab.up()
        unless_detached.push(lab)
        if not lab.wait_ready():
            note("some LSPs are not ready yet; the routers keep trying, and `status` shows them")
        report = lab.status()
        if cli:
            from testbed.lab.prompt import run_prompt

            _print_summary(report)
            run_prompt(lab)
            return
        lab.detach()
        unless_detached.pop_all()
    if as_json:
        print_json(report)
    else:
        _print_summary(report)
        _print_suggestions(report)


def status(name: LabOption = "default", as_json: JsonOption = False) -> None:
    """Show a lab's routers, hosts, links and LSPs."""
    report = Lab.attach(name).status()
    if as_json:
        print_json(report)
        return
    _print_summary(report)
    bursts = ["burst"] * any("burst" in link for link in report["links"].values())
    red = ["aqm", "ecn"] * any(link.get("aqm") == "red" for link in report["links"].values())
    for rows in (
        _rows("router", report["routers"], ("address", "agent", "forwarding", "pid")),
        _rows("host", report["hosts"], ("address", "address_v6", "router")),
        _rows(
            "link",
            report["links"],
            ("state", "rate", "delay", "jitter", "loss", *bursts, "queue", *red),
        ),
    ):
        if rows:
            print()
            print_table(rows)


def down(name: LabOption = "default", as_json: JsonOption = False) -> None:
    """Remove a lab and nothing else, also after a crash."""
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # our own shell may be one of the lab's
    removed = remove_lab(folder := Folder(name))
    if as_json:
        print_json({"lab": name, "removed": removed})
    else:
        print(f"lab {name} is down" if removed else f"lab {name} was not up{folder.elsewhere()}")


def doctor(as_json: JsonOption = False) -> None:
    """Say what this machine lacks for the live lab, and what mends it."""
    from testbed.lab.doctor import examine, is_ready

    ready = is_ready(findings := examine())
    rows = [{**asdict(finding), "cure": "" if finding.ok else finding.cure} for finding in findings]
    if as_json:
        print_json({"ok": ready, "checks": rows})
    else:
        print_table(rows)
        print("\nThe live lab can run here." if ready else "\nThe live lab cannot run here yet.")
    if not ready:
        raise typer.Exit(1)


def _rows(kind: str, entries: Mapping[str, Row], columns: tuple[str, ...]) -> list[Row]:
    return [
        {kind: name, **{column: entry.get(column) for column in columns}}
        for name, entry in entries.items()
    ]


def _print_summary(report: Status) -> None:
    print(
        f"lab {report['lab']} ({report['scenario']}): {len(report['routers'])} routers, "
        f"{len(report['hosts'])} hosts, links on {_BACKENDS[report['link_backend']]}"
    )
    for problem in report["problems"]:
        print(f"PROBLEM: {problem}")
    for line in report["notes"]:
        print(f"NOTE: {line}")
    routers = report["routers"].items()
    if names := [name for name, r in routers if (own := r.get("peering")) and own["handover"]]:
        print(
            f"handed over to your software, whose settings `status --json` has: {' '.join(names)}"
        )
    lsps = report["lsps"]
    if lsps:
        always = ("state", "from", "to", "path", "protection", "recovery")
        if_any = [key for key in ("backup", "reason") if any(lsp.get(key) for lsp in lsps.values())]
        classes = ["class"] * any(lsp["class"] != "best_effort" for lsp in lsps.values())
        print()
        print_table(_rows("lsp", lsps, (*always, *classes, *if_any)))


def _print_suggestions(report: Status) -> None:
    commands = ["status", "down"]
    for lsp in report["lsps"].values():
        if lsp["state"] == "up" and {lsp["from"], lsp["to"]} <= report["hosts"].keys():
            link = "-".join(lsp["path"][-2:])
            commands[:1] = [
                f"exec {lsp['from']} -- ping -c 5 {lsp['to']}",
                "show lfib",
                f"link {link} set loss=5%",
                f"capture {link} -w {link}.pcap",
            ]
            break
    print("\nTry:")
    for command in ("view", *commands):
        print(f"  {program()} {Folder(report['lab']).verb(command)}")
