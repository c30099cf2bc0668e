"""`decode`: the RSVP and MPLS in a capture."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterator
from importlib.resources import files
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.cli.output import JsonOption, note, print_json
from testbed.errors import InputError

if TYPE_CHECKING:
    from testbed.decode.contents import Contents


def decode(
    pcap: Annotated[
        str | None,
        typer.Argument(metavar="PCAP", help="A pcap or pcapng file, or - for standard input."),
    ] = None,
    as_json: JsonOption = False,
    dissector: Annotated[
        bool, typer.Option("--dissector", help="Print the path of the Wireshark dissector.")
    ] = False,
) -> None:
    """List the RSVP messages, labelled frames and LSP pings in a capture."""
    if dissector:
        path = str(files("agents.wire") / "mpls_testbed.lua")
        (print_json if as_json else print)(path)
    elif pcap is None:
        raise InputError("decode: no capture is named; give a pcap or pcapng file, or - for a pipe")
    elif as_json:
        _print_records(pcap)
    else:
        _print_lines(pcap)


def _contents(pcap: str) -> Iterator[Contents]:
    from testbed.decode.capture import read_frames
    from testbed.decode.contents import dissect
    from testbed.decode.link_layer import LINK_TYPES

    name = "standard input" if pcap == "-" else pcap
    read, skipped, unknown = False, set(), 0
    try:
        with open(sys.stdin.fileno() if pcap == "-" else pcap, "rb", closefd=pcap != "-") as stream:
            for frame in read_frames(stream, name):
                if frame.link_type in LINK_TYPES:
                    read = True
                else:
                    skipped.add(frame.link_type)
                found = dissect(frame)
                unknown += found.is_cut and found.rsvp is None
                yield found
    except OSError as error:
        raise InputError(f"{name}: {error.strerror}; name a pcap or pcapng file") from None
    if unknown:
        note(
            f"{name}: {unknown} frames are cut by the snap length inside their headers, and may "
            "hold more RSVP or labels than is shown; capture whole frames, as with `tcpdump -s 0`"
        )
    if skipped:
        complaint = (
            f"{name}: cannot read link type {', '.join(map(str, sorted(skipped)))}; "
            "capture Ethernet, PPP, Cisco HDLC, Linux cooked frames or raw IP"
        )
        if not read:
            raise InputError(complaint)
        note(complaint)


def _print_records(pcap: str) -> None:
    from testbed.decode.records import message_record

    printed = 0
    try:
        for found in _contents(pcap):
            if found.rsvp is not None:
                entry = json.dumps([message_record(found)], indent=2)[1:-2]  # without the brackets
                print(("," if printed else "[") + entry, end="", flush=pcap == "-")
                printed += 1
    finally:
        if printed:  # what came before any damage is still of use
            print("\n]")
    if not printed:
        print_json([])


def _print_lines(pcap: str) -> None:
    from testbed.decode.text import frame_lines

    frames = messages = labelled = 0
    start_s = 0.0
    for frames, found in enumerate(_contents(pcap), 1):
        if frames == 1:
            start_s = found.frame.time_s
        messages += found.rsvp is not None
        labelled += bool(found.labels)
        if found.rsvp is not None or found.labels or found.echo or found.error:
            print("\n".join(frame_lines(found, start_s)), flush=pcap == "-")
    print(f"{frames} frames: {messages} RSVP, {labelled} labelled")
