"""tshark as the tests' second opinion."""

import shutil
import subprocess
from importlib.resources import files
from xml.etree import ElementTree

import pytest

DISSECTOR = ("-X", f"lua_script:{files('agents.wire') / 'mpls_testbed.lua'}")


def tshark(capture, *arguments):
    if not shutil.which("tshark"):
        pytest.skip("tshark is not installed; run scripts/setup")
    command = ["tshark", "-n", "-r", str(capture), "-o", "ip.check_checksum:TRUE", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "Lua" not in done.stderr, done.stderr
    return done.stdout


def packets(capture, *arguments):
    """Each frame's dissection, as an XML element."""
    return ElementTree.fromstring(tshark(capture, "-T", "pdml", *arguments)).findall("packet")


def values(element, name, attribute="show"):
    """Every value of one field in or under `element`."""
    return [field.get(attribute) for field in element.iter("field") if field.get("name") == name]


def complaints(packet):
    """What Wireshark finds wrong with a frame, from a warning up."""
    warning = 0x00600000
    severities = values(packet, "_ws.expert.severity")
    notes = zip(values(packet, "_ws.expert.message"), severities, strict=True)
    return [message for message, severity in notes if int(severity) >= warning]
