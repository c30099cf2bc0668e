"""tshark, with our dissector, reads all that each scheme sends through loss and a cut."""

import pytest

from tests.sim.signalling import Watched, gold
from tests.wire_samples import pcap
from tests.wireshark import DISSECTOR, tshark

LINKS = {"a-b": None, "b-c": {"loss": "10%"}, "c-d": None, "a-e": {"delay": "4ms"}, "e-d": None}
FIELDS = ["_ws.malformed", "_ws.lua.error", "frame.protocols", "rsvp.object"]
OURS = ["object", "sequence", "exp.tag", "notice.kind", "notice.word", "notice.cause", "gos.id"]
LATEST, FAULT, MARKER, RECEIVED, TIMESTAMP, TICKET, CAUGHT_UP = "1234567"


def shown(net, folder):
    """The values of each field, over every frame of every link."""
    (folder / "all.pcap").write_bytes(pcap(net.everything))
    names = FIELDS + [f"testbed.{name}" for name in OURS]
    listing = tshark(folder / "all.pcap", *DISSECTOR, "-Tfields", *(f"-e{name}" for name in names))
    columns = zip(*(line.split("\t") for line in listing.splitlines()), strict=True)
    found = ({value for cell in column for value in cell.split(",")} - {""} for column in columns)
    return dict(zip(FIELDS + OURS, found, strict=True))


def tapped(links, **lsp):
    net = Watched(links, **gold("a", "d", **lsp))
    net.everything = []
    for link in links:
        net.tap(link, lambda _, frame: net.everything.append(frame))
    net.wait_ready()
    return net


@pytest.mark.parametrize(
    ("lsp", "objects", "notices", "numbered"),
    [
        ({"recovery": "glrp"}, "GPath GResv GReq GAck", {LATEST, TICKET}, True),
        (
            {"recovery": "gos", "protection": "frr"},
            "GPath GResv GosRequest GosAck",
            {LATEST, TICKET},
            False,
        ),
        ({"protection": "haskin"}, "", {FAULT, MARKER}, False),
        ({"protection": "rfr"}, "", {FAULT, MARKER, RECEIVED, CAUGHT_UP}, True),
        ({"protection": "1+1", "equalize": True}, "MeasuredDelay", {TIMESTAMP}, True),
        ({"protection": "hitless"}, "", set(), True),
    ],
    ids=["glrp", "gos and frr", "haskin", "rfr", "1+1", "hitless"],
)
def test_each_scheme_sends_what_the_manual_lists(lsp, objects, notices, numbered, tmp_path):
    net = tapped(LINKS, **lsp).flow(40).wait(0.2).flow(40, gap_s=0.005, ipv6=True).wait(0.1)
    net.set_link("b-c", {"loss": 0})
    net.link("c-d", "down")
    fields = shown(net.wait(1.2), tmp_path)
    assert fields["_ws.malformed"] == fields["_ws.lua.error"] == fields["notice.word"] == set()
    assert fields["object"] == {"Treatment", *objects.split()}
    assert fields["notice.kind"] == notices
    assert fields["sequence"] >= set(map(str, range(40))) if numbered else not fields["sequence"]
    assert ("35" in fields["rsvp.object"]) == (FAULT in notices)  # UPSTREAM_LABEL
    # Every frame is followed down to its last layer.
    ends = {layers.removesuffix(":data").rpartition(":")[2] for layers in fields["frame.protocols"]}
    assert ends <= {"rsvp", "echo", "testbed_notice", "mplspmdlmdm"}


def test_a_fault_for_congestion_says_so(tmp_path):
    links = LINKS | {"b-c": {"rate": "1Mbit", "queue": 5}}
    net = tapped(links, protection="rfr", divert=True, path=list("abcd"))
    assert shown(net.flow(300, size=300).wait(0.5), tmp_path)["notice.cause"] == {"1"}
