"""The verbs that show a running lab at work: view and flow."""

import resource
import signal
from contextlib import closing
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.cli.output import JsonOption, LabOption, format_cell, note, print_json
from testbed.cli.program import program
from testbed.view.order import Order

if TYPE_CHECKING:
    from testbed.view.flow import Step

PORT = 8847
"""As MPLS's EtherType is written. vagrant/Vagrantfile forwards it."""


def view(
    name: LabOption = "default",
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", help="On loopback; 0 is any free one.")
    ] = PORT,
) -> None:
    """Serve a live map of a lab, from which it can be failed and mended, until interrupted."""
    from testbed.view.server import listen, serve
    from testbed.view.site import LabSite

    def announce(url: str) -> None:
        print(url, flush=True)
        note("Open that in a browser. Whoever has it can change the lab. Stop with Ctrl-C.")

    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]  # it holds one for each agent
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    with closing(LabSite(name, program(anywhere=True))) as site, listen(port) as listener:
        serve(site, listener, announce)


def flow(
    source: Annotated[str, typer.Argument(metavar="FROM", help="A host.")],
    destination: Annotated[str, typer.Argument(metavar="TO", help="Another host.")],
    rate: Annotated[str, typer.Option(help="Of its IP packets.")] = Order.rate,
    size: Annotated[str, typer.Option(metavar="BYTES", help="Of each IP packet.")] = Order.size,
    duration: Annotated[str, typer.Option(metavar="TIME", help="At most 600s.")] = Order.duration,
    lsp: Annotated[str | None, typer.Option(metavar="NAME", help="Put it on this LSP.")] = None,
    name: LabOption = "default",
    as_json: JsonOption = False,
) -> None:
    """Send a UDP test flow between two hosts, and print what arrives. Ctrl-C ends it early."""
    from testbed.view.flow import STEP_S, Sender
    from testbed.view.sight import Sight

    sender = Sender(Sight(name), Order(source, destination, rate, size, duration, lsp))
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: sender.stop())
    steps = 0

    def tell(step: "Step") -> None:
        nonlocal steps
        steps += 1
        if not as_json and steps * STEP_S % 1 == 0:
            print(f"{steps * STEP_S:3.0f} s  {format_cell(step)}", flush=True)

    outcome = sender.run(tell)
    if as_json:
        print_json({**outcome.figures.model_dump(mode="json"), "cautions": outcome.cautions})
    else:
        print(outcome.text())
