"""`decode`, as a user runs it."""

import gzip
import json
import select
import subprocess
import sys
from pathlib import Path

import pytest

from tests import wire_samples as samples
from tests.wireshark import tshark

CASES = Path(__file__).parents[1] / "data" / "cases"
CAPTURE = samples.pcap(samples.ALL_FRAMES)


def decode(*arguments, stdin=b""):
    command = [sys.executable, "-m", "testbed", "decode", *map(str, arguments)]
    done = subprocess.run(command, input=stdin, capture_output=True)
    return done.returncode, done.stdout.decode(), done.stderr.decode()


def test_every_real_capture_is_listed(shared):
    for path in (shared / "captures").iterdir():
        layers = tshark(path, "-T", "fields", "-e", "frame.protocols").splitlines()
        rsvp, labelled = (sum(name in line for line in layers) for name in (":rsvp", ":mpls:"))
        status, text, _ = decode(path)
        assert status == 0
        assert text.splitlines()[-1] == f"{len(layers)} frames: {rsvp} RSVP, {labelled} labelled"
        assert ("ERROR: wrong checksum" in text) == (path.name == "tcpdump-rsvp_cap.pcap")


def test_json_has_frame_type_and_objects_with_their_class():
    status, text, _ = decode("-", "--json", stdin=CAPTURE)
    records = json.loads(text, parse_constant=pytest.fail)
    assert status == 0
    assert [(r["frame"], r["type"]) for r in records] == list(enumerate([1, 2, 3, 5, 20, 20], 1))
    assert {"class": 16, "c_type": 1, "object": "Label", "label": 1234} in records[1]["objects"]


def test_text_shows_what_lies_under_the_labels():
    _, text, _ = decode("-", stdin=CAPTURE)
    assert "[17 exp 1 ttl 255] | control word 268435454 | UDP 198.19.0.1 > 198.19.0.2" in text
    assert text.count("GoS level 3 id 70000 stack 198.18.0.2,198.18.0.1") == 2
    assert "OAM response session 5 counters 4,0,1000,990" in text


def test_pcapng_nanoseconds_and_gzip_give_the_same_listing(tmp_path):
    plain, packed = tmp_path / "plain.pcap", tmp_path / "packed.gz"
    plain.write_bytes(CAPTURE)
    packed.write_bytes(gzip.compress(CAPTURE))
    tshark(plain, "-F", "nsecpcap", "-w", tmp_path / "nsec")
    tshark(tmp_path / "nsec", "-F", "pcapng", "-w", tmp_path / "ng")
    assert {decode(tmp_path / name) for name in ("packed.gz", "nsec", "ng")} == {decode(plain)}


def test_a_file_that_is_cut_short_gives_what_came_before_and_says_so():
    status, text, error = decode("-", "--json", stdin=CAPTURE[:-5])
    assert (status, len(json.loads(text))) == (2, len(samples.MESSAGES))
    assert f"is cut short after {len(samples.ALL_FRAMES) - 1} whole frames" in error


def test_a_broken_message_is_listed_with_its_fault():
    frame = samples.rsvp_frame(samples.RESV)
    status, text, _ = decode("-", "--json", stdin=samples.pcap([frame[:80], frame]))
    broken, whole = json.loads(text)
    assert (status, broken["type"], broken["objects"]) == (0, 2, [])
    assert f"66 bytes claims {len(frame) - 14}" in broken["error"]
    assert "error" not in whole


def test_labels_are_found_in_gre_udp_and_ip():
    *lines, total = decode(CASES / "mpls-in-tunnels.pcap")[1].splitlines()
    assert total == "3 frames: 0 RSVP, 3 labelled"
    for line, kind in zip(lines, ("GRE", "MPLS-in-UDP", "MPLS-in-IP"), strict=True):
        assert f"{kind} 192.0.2.1 > 192.0.2.2 | MPLS [17 exp 0 ttl 64] | UDP" in line


def test_a_cut_message_has_its_first_objects_and_cut_headers_are_counted():
    more = samples.pcap([samples.rsvp_frame(samples.RESV)] * 2, snap_lengths=[10, 30])[24:]
    capture = (CASES / "rsvp-snaplen.pcap").read_bytes() + more
    status, text, note = decode("-", "--json", stdin=capture)
    (record,) = json.loads(text)
    assert (status, [item["object"] for item in record["objects"]]) == (0, ["Session"])
    assert (record["cut"], record["error"]) == (True, "cut by the snap length at 64 of 78 bytes")
    assert "2 frames are cut by the snap length" in note


def test_json_is_printed_while_the_capture_goes_on():
    command = [sys.executable, "-m", "testbed", "decode", "-", "--json"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as decoder:
        decoder.stdin.write(CAPTURE)
        decoder.stdin.flush()
        assert select.select([decoder.stdout], [], [], 60)[0]
        text = decoder.communicate()[0].decode()
    assert text == json.dumps(json.loads(text), indent=2) + "\n"


@pytest.mark.parametrize(
    ("arguments", "stdin", "cause"),
    [
        (["absent.pcap"], b"", "absent.pcap: No such file"),
        (["-"], b"", "is empty"),
        (["-"], b"routers: [r1]", "is no pcap or pcapng capture"),
        (["-"], samples.pcap([b"radio"], link_type=105), "cannot read link type 105"),
        ([], b"", "no capture is named"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(arguments, stdin, cause):
    status, text, error = decode(*arguments, stdin=stdin)
    assert (status, text, error.count("\n")) == (2, "", 1)
    assert cause in error


def test_the_dissector_can_be_found():
    assert "register_postdissector" in Path(decode("--dissector")[1].strip()).read_text()


def test_lsp_ping_is_shown_as_tshark_reads_it(shared):
    lines = decode(shared / "captures" / "tcpdump-lspping-fec-rsvp.pcap")[1].splitlines()
    assert lines[0].endswith("ports 4529 > 3503 | LSP ping request handle 0x0 sequence 1")
    fec = "endpoint=12.1.1.1 tunnel_id=21362 extended_tunnel_id=12.4.4.4 sender=12.4.4.4 lsp_id=16"
    assert lines[1].split(maxsplit=2) == ["1", "TargetFecStack", fec]
    assert lines[2].endswith("LSP ping reply handle 0x0 sequence 1 code 3/0, egress")


def test_a_cut_lsp_ping_keeps_its_header(shared, tmp_path):
    whole, cut = shared / "captures" / "tcpdump-lspping-fec-rsvp.pcap", tmp_path / "cut.pcap"
    data = whole.read_bytes()
    # The first record alone, with 80 of its bytes.
    cut.write_bytes(data[:32] + (80).to_bytes(4, "little") + data[36:120])
    assert "LSP ping request handle 0x0 sequence 1 | cut by the snap length" in decode(cut)[1]
