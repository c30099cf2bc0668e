"""`decode` streams: ten times the capture takes no more than 1.5 times the memory."""

import subprocess
import sys

import pytest

from agents.wire import objects
from agents.wire.rsvp import Message
from tests import wire_samples as samples
from tests.wireshark import tshark

# A child's own account of its peak would start from the size of the process that forked it.
DECODE = """
import atexit, sys
from testbed.cli import main
atexit.register(lambda: print(open("/proc/self/status").read(), file=sys.stderr))
main()
"""


def path_frame(number):
    """Each of another session and address, so that no cache can hide its growth."""
    session = objects.Session(f"10.{number >> 16}.{number >> 8 & 255}.{number & 255}", 7, samples.A)
    return samples.rsvp_frame(Message(samples.PATH.type, (session, *samples.PATH.objects[1:])))


def peak_kb(capture, options, marker):
    """And how many lines had the marker."""
    command = [sys.executable, "-c", DECODE, "decode", str(capture), *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as decoder:
        count = sum(marker in line for line in decoder.stdout)
        status = decoder.stderr.read().decode()
    assert decoder.returncode == 0, status
    return int(status.split("VmHWM:")[1].split()[0]), count


@pytest.mark.parametrize("form", ["pcap", "pcapng"])
@pytest.mark.parametrize(("options", "marker"), [(["--json"], b'"frame":'), ([], b"RSVP Path")])
def test_ten_times_the_capture_takes_little_more_memory(tmp_path, form, options, marker):
    peaks = []
    for count in (4_200, 42_000):
        capture = tmp_path / f"{count}.pcap"
        capture.write_bytes(samples.pcap(map(path_frame, range(count))))
        if form == "pcapng":
            tshark(capture, "-F", form, "-w", capture.with_suffix(".pcapng"))
            capture = capture.with_suffix(".pcapng")
        peak, listed = peak_kb(capture, options, marker)
        print(f"\n{form} {options} of {capture.stat().st_size / 1e6:.1f} MB: {peak / 1e3:.1f} MB")
        assert listed == count
        peaks.append(peak)
    assert peaks[1] <= 1.5 * peaks[0]
