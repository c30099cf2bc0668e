"""Coverage-guided fuzzing of every decoder. From the checkout, with atheris installed:

    python -m tests.long.fuzz_decoders -max_total_time=600

The arguments are libFuzzer's. An input's first byte chooses the decoder.
"""

import gzip
import struct
import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["agents", "testbed"]):
    from tests import tunnel_samples, wire_promises, wire_samples

CHECKS = (
    wire_promises.check_message,
    wire_promises.check_packet,
    wire_promises.check_frame,
    wire_promises.check_capture,
    wire_promises.check_cut_frame,
)


def check(data):
    if not data:
        return
    choice, data = data[0] % len(CHECKS), data[1:]
    if choice == 0 and 8 <= len(data) < 2**16:  # or few mutations would get past the length check
        data = data[:6] + len(data).to_bytes(2, "big") + data[8:]
    CHECKS[choice](data)


def pcapng(frame):
    def block(kind, body):
        body += bytes(-len(body) % 4)
        length = struct.pack("<I", 12 + len(body))
        return struct.pack("<I", kind) + length + body + length

    return (
        block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))
        + block(1, struct.pack("<HHIHHB3x4x", 1, 0, 0, 9, 1, 9))
        + block(6, struct.pack("<5I", 0, 0, 0, len(frame), len(frame)) + frame)
    )


def seeds():
    yield from (b"\0" + message.encode() for message in wire_samples.MESSAGES)
    for packet in (wire_samples.UDP_V4, wire_samples.UDP_V6):
        yield from (b"\1" + packet, b"\1" + wire_samples.marked(packet))
    for frame in (*wire_samples.ALL_FRAMES, *tunnel_samples.FRAMES.values()):
        yield from (b"\2" + frame, b"\4\x60" + frame)
    frame = wire_samples.FRAMES["numbered"]
    for capture in (wire_samples.pcap([frame]), pcapng(frame), gzip.compress(pcapng(frame))):
        yield b"\3" + capture


if __name__ == "__main__":
    corpus = Path(tempfile.gettempdir(), "mpls-testbed-corpus")
    corpus.mkdir(exist_ok=True)
    for number, seed in enumerate(seeds()):
        (corpus / f"seed{number}").write_bytes(seed)
    atheris.Setup([sys.argv[0], f"-artifact_prefix={corpus}-", *sys.argv[1:], str(corpus)], check)
    atheris.Fuzz()
