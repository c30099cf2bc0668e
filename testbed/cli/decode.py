"""`decode`: the RSVP and MPLS in a capture."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from importlib.resources import files
from typing import TYPE_CHECKING, Annotated, Any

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
    """List the RSVP messages and labelled frames in a capture."""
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
    from testbed.decode.contents import LINK_TYPES, dissect

    name = "standard input" if pcap == "-" else pcap
    read, skipped = False, set()
    try:
        with open(sys.stdin.fileno() if pcap == "-" else pcap, "rb", closefd=pcap != "-") as stream:
            for frame in read_frames(stream, name):
                if frame.link_type in LINK_TYPES:
                    read = True
                else:
                    skipped.add(frame.link_type)
                yield dissect(frame)
    except OSError as error:
        raise InputError(f"{name}: {error.strerror}; name a pcap or pcapng file") from None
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

    records: list[dict[str, Any]] = []
    try:
        for found in _contents(pcap):
            if found.rsvp is not None:
                records.append(message_record(found))
    except InputError:
        if records:  # what came before the damage is still of use
            print_json(records)
        raise
    print_json(records)


def _print_lines(pcap: str) -> None:
    from testbed.decode.text import frame_lines

    frames = messages = labelled = 0
    start_s = 0.0
    for frames, found in enumerate(_contents(pcap), 1):
        if frames == 1:
            start_s = found.frame.time_s
        messages += found.rsvp is not None
        labelled += bool(found.stack)
        if found.rsvp is not None or found.stack or found.error:
            print("\n".join(frame_lines(found, start_s)), flush=pcap == "-")
    print(f"{frames} frames: {messages} RSVP, {labelled} labelled")
