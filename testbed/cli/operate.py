"""The verbs that act on a running lab: exec, show, link, router, capture."""

import os
import signal
import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.output import JsonOption, LabOption, format_cell, note, print_json, print_table
from testbed.errors import InputError
from testbed.lab import Lab
from testbed.lab.capture import Capture, open_pcap
from testbed.lab.invoking import shell_in
from testbed.lab.journal import read_setting
from testbed.lab.processes.children import wait_for_exit

LinkArgument = Annotated[str, typer.Argument(metavar="A-B", help="A link, in either order.")]


def execute(
    node: Annotated[str, typer.Argument(metavar="NODE", help="A host or router.")],
    command: Annotated[list[str] | None, typer.Argument(metavar="[-- CMD...]")] = None,
    name: LabOption = "default",
) -> None:
    """Run a command in a node (a shell if none) and return its status. Node names resolve."""
    words, variables = Lab.attach(name).invocation(node, command or shell_in(node))
    os.execvpe(words[0], words, variables)


def show(
    table: Annotated[
        str,
        typer.Argument(
            metavar="TABLE",
            help="lsps, lfib, neighbors, queues, gtable, gbuffer, counters, oam, probes or events.",
        ),
    ],
    node: Annotated[str | None, typer.Argument(metavar="[NODE]", help="One router.")] = None,
    window: Annotated[
        int | None, typer.Option(min=1, max=10**6, help="probes: a new TCP connection's packets.")
    ] = None,
    rate: Annotated[str | None, typer.Option(help="probes: a new UDP flow's rate.")] = None,
    size: Annotated[
        int | None, typer.Option(min=64, max=1500, help="probes: the bytes in its IP packets.")
    ] = None,
    name: LabOption = "default",
    as_json: JsonOption = False,
    cc: Annotated[
        str | None, typer.Option(help="probes: the connection's congestion control.")
    ] = None,
) -> None:
    """Print one of the routers' tables."""
    flow = _new_flow(table.lower(), window, rate, size, cc)
    rows = Lab.attach(name).show(table.lower(), node, **flow)
    if table.lower() == "events":
        rows.sort(key=lambda row: row["time"])
    if as_json:
        print_json(rows)
    else:
        print_table(rows)


def _new_flow(
    table: str, window: int | None, rate: str | None, size: int | None, cc: str | None
) -> dict[str, object]:
    if table != "probes" and (window, rate, size, cc) != (None, None, None, None):
        raise InputError(
            f"show {table}: --cc, --window, --rate and --size are only for `show probes`"
        )
    flow: dict[str, object] = {"window": window, "size_bytes": size, "cc": cc}
    if rate is None:
        return flow
    from topologies import values

    try:
        return {**flow, "rate_bps": values.rate(1)(rate)}
    except ValueError as error:
        raise InputError(f"--rate: {error}") from None


def link(
    ends: LinkArgument,
    action: Annotated[str, typer.Argument(metavar="down|up|blackhole|set")],
    settings: Annotated[
        list[str] | None,
        typer.Argument(metavar="[KEY=VALUE]...", help="For set: keys of a link, such as loss=2%."),
    ] = None,
    name: LabOption = "default",
    as_json: JsonOption = False,
) -> None:
    """Cut a link, silence it, mend it, or change it while traffic flows."""
    action = action.lower()
    if action not in ("down", "up", "blackhole", "set"):
        raise InputError(f"link {ends}: cannot do {action!r}; choose down, up, blackhole or set")
    if (action == "set") != bool(settings) or any("=" not in each for each in settings or ()):
        raise InputError(f"link {ends}: write settings as `link {ends} set loss=2% delay=5ms`")
    lab = Lab.attach(name)
    if settings:
        lab.set_link(ends, dict(map(read_setting, settings)))
    else:
        lab.link(ends, action)
    links = lab.describe()["links"]
    ends = "-".join(part.strip() for part in ends.split("-"))
    key = ends if ends in links else "-".join(ends.split("-")[::-1])
    if as_json:
        print_json({"link": key, **links[key]})
    else:
        print(f"{key}: {format_cell(links[key])}")


def router(
    node: Annotated[str, typer.Argument(metavar="ROUTER")],
    action: Annotated[str, typer.Argument(metavar="kill|restart")],
    name: LabOption = "default",
    as_json: JsonOption = False,
) -> None:
    """Kill a router's agent, its links staying up, or start a new one with no state."""
    lab = Lab.attach(name)
    before = lab.describe()["routers"]
    lab.router(node, action.lower())
    if pid := before[node]["pid"]:
        wait_for_exit([pid], 5.0)
    after = lab.describe()["routers"][node]
    if as_json:
        print_json({"router": node, "agent": after["agent"], "pid": after["pid"]})
    else:
        print(f"{node}: agent {after['agent']}")


def capture(
    ends: LinkArgument,
    write: Annotated[
        str, typer.Option("-w", "--write", metavar="FILE", help="A pcap file, or - for a pipe.")
    ],
    count: Annotated[
        int | None, typer.Option("-c", "--count", min=1, help="Stop after this many frames.")
    ] = None,
    name: LabOption = "default",
) -> None:
    """Record a link at router A until interrupted. `-w - | wireshark -k -i -` shows it live."""
    lab = Lab.attach(name)
    if write == "-" and sys.stdout.isatty():
        raise InputError("capture -w -: a pcap is not text; pipe it to `wireshark -k -i -`")
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    if write == "-":
        recorder = Capture(lab, ends, sys.stdout.buffer, count)
    else:
        with open_pcap(lab, ends, Path(write)) as file:
            recorder = Capture(lab, ends, file, count)
    with suppress(KeyboardInterrupt):
        note(f"capturing {ends}; stop with Ctrl-C")
        recorder.wait()
    if missed := recorder.stop():
        note(f"{missed} frames are missing, as tcpdump fell behind")
