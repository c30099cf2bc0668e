"""A replay's clips, held against tshark's reading of the run's captures."""

import gzip
import json
import subprocess
from collections import Counter, defaultdict
from typing import NamedTuple

from testbed import load_scenario
from testbed.experiment.flows import plan_flows
from testbed.plan import Plan
from tests.wireshark import DISSECTOR, tshark

FIELDS = (
    *("frame.interface_id", "frame.time_epoch", "frame.len", "eth.src", "mpls.label", "mpls.exp"),
    *("testbed.sequence", "testbed.gos.id", "udp.dstport", "udp.payload", "rsvp.msg"),
    *("testbed.object", "testbed.repair.number", "testbed.notice.kind"),
)
RSVP = {"1": "Path", "2": "Resv", "3": "PathErr", "4": "ResvErr", "5": "PathTear", "6": "ResvTear"}
TICK_S = 3e-6  # tcpdump has microseconds, and so has a float of today's time


class Row(NamedTuple):
    time_s: float
    size_bytes: int
    labels: tuple
    what: str
    number: int | None
    flow: str | None
    is_marked: bool


def mixed_mesh(**more):
    """Overrides that give the bundled mesh's LSPs every scheme in turn, and a lossy link."""
    schemes = [
        ("frr", "glrp"),
        ("rfr", "none"),
        ("1+1", "none"),
        ("haskin", "none"),
        ("frr", "gos"),
        ("frr", "none"),
    ]
    settings = {"duration": "1.2s", "links.DEN-KSC.loss": "2%"}
    for number, name in enumerate(load_scenario("mesh").lsps):
        protection, recovery = schemes[number % len(schemes)]
        settings |= {f"lsps.{name}.protection": protection, f"lsps.{name}.recovery": recovery}
    return settings | more


def captured(result, origin_s):
    """What left by each hop, and what arrived by it, as far as the captures have them."""
    plan = Plan(load_scenario(result.scenario))
    hops = {p.mac.hex(":"): (a, b) for a, ports in plan.ports.items() for b, p in ports.items()}
    flows = {str(flow.destination[1]): flow.name for flow in plan_flows(plan)}
    paths = sorted(result.folder.glob("pcap*/*.pcap"))
    merged = result.folder / "all.pcapng"
    subprocess.run(["mergecap", "-I", "none", "-w", merged, *paths], check=True)
    left, arrived = defaultdict(list), defaultdict(list)
    fields = [word for field in FIELDS for word in ("-e", field)]
    for line in tshark(merged, *DISSECTOR, "-T", "fields", *fields).splitlines():
        file, time_s, size, mac, *rest = line.split("\t")
        path = paths[int(file)]
        taken_at = path.stem.split("-")[path.parent.name != "pcap"]
        side = left if result.engine == "sim" or hops[mac][0] == taken_at else arrived
        side[hops[mac]].append(_row(float(time_s) - origin_s, int(size), flows, *rest))
    return left, arrived


def _row(time_s, size, flows, labels, exp, word, gos, port, payload, rsvp, items, named, notice):
    labels = tuple(int(label) for label in labels.split(",") if label)
    what, number = RSVP.get(rsvp, "Hello" if rsvp else "notice" if notice else "other"), None
    if named:
        what = "request" if "Req" in items else "answer"
        number = int(named.split(",")[0])
    elif port in flows:
        what, number = "packet", int(word or gos or int(payload[:8], 16))
    is_marked = bool(exp) and bool(int(exp.split(",")[-1]) & 1)
    return Row(time_s, size, labels, what, number, flows.get(port), is_marked)


def origin_of(result):
    recording = json.loads(gzip.decompress((result.folder / "recording.json.gz").read_bytes()))
    return recording["capture_origin_s"]


def check_clips(result, clips, origin_s):
    """Every frame is in a capture at its time, and every packet of the LSP is in its clip."""
    scenario = load_scenario(result.scenario)
    left, arrived = captured(result, origin_s)
    for clip in clips:
        shown = Counter()
        for frame in clip["frames"]:
            hop, computed = (frame["sender"], frame["receiver"]), frame.get("computed")
            assert frame["kind"] == "hello" or frame["lsp"] == clip["lsp"]
            assert (computed == "sent") == (hop not in left), frame
            row = _find(frame, *((arrived, "arrived_s") if hop not in left else (left, "sent_s")))
            if result.engine == "sim" and not computed:
                _check_virtual_fate(scenario, result, frame, row)
            elif frame["arrived_s"] is not None and computed != "arrived":
                _find(frame, arrived, "arrived_s")
            elif (
                frame["arrived_s"] is None
                and frame.get("lost")
                and not computed
                and row.what == "packet"
            ):
                soon = [r for r in arrived[hop] if 0 <= r.time_s - row.time_s < 0.25]
                twins = [r for r in left[hop] if 0 < abs(r.time_s - row.time_s) < 0.25]
                count = [sum(r[1:] == row[1:] for r in rows) for rows in (soon, twins)]
                assert count[0] <= count[1], frame
            if frame.get("lost") == "dropped_by_router":
                assert result.routers[frame["receiver"]].drops, frame
            if row.what == "packet":
                _check_kind(scenario, result, frame, row)
                shown[hop, row] += 1
        assert max(shown.values()) == 1
        _check_whole(result, clip, shown, left)


def _find(frame, side, time):
    kind = frame["kind"]
    what = {"hello": "Hello", "signalling": frame.get("text", "").split(" ")[-1]}.get(kind, kind)
    wanted = (
        tuple(frame.get("labels", ())),
        "packet" if kind in ("data", "repair", "returned") else what,
        frame.get("sequence"),
        frame.get("flow"),
    )
    rows = side[frame["sender"], frame["receiver"]]
    near = [row for row in rows if abs(row.time_s - frame[time]) < TICK_S]
    found = [row for row in near if row[2:6] == wanted]
    assert found, (frame, near)
    return min(found, key=lambda row: abs(row.time_s - frame[time]))


def _check_virtual_fate(scenario, result, frame, row):
    way = scenario.way(frame["sender"], frame["receiver"])
    due_s = frame["sent_s"] + 8 * row.size_bytes / way.rate_bps + way.delay_s
    link = scenario.find_link(f"{way.sender}-{way.receiver}").name
    cuts = [e for e in result.scenario_events if e.link == link and e.time_s <= due_s]
    if cuts and cuts[-1].do != "up":
        assert frame["lost"] == {"down": "link_down"}.get(cuts[-1].do, cuts[-1].do)
    elif frame.get("lost") and frame["arrived_s"] is None:
        assert (frame["lost"], way.loss > 0) == ("link_loss", True)
    else:
        assert abs(frame["arrived_s"] - due_s) < 1e-8


def _check_kind(scenario, result, frame, row):
    """The mark is EXP bit 0. A returned packet is marked, and goes against the LSP's first path."""
    assert result.flows[row.flow].lsp == frame["lsp"]
    lsp, path = scenario.lsps[frame["lsp"]], result.lsps[frame["lsp"]].initial_path
    is_back = (frame["receiver"], frame["sender"]) in zip(path, path[1:], strict=False)
    if lsp.protection in ("rfr", "haskin"):
        assert frame["kind"] == ("returned" if row.is_marked and is_back else "data"), frame
    else:
        assert frame["kind"] == ("repair" if row.is_marked else "data"), frame


def _check_whole(result, clip, shown, left):
    stride = next((int(n.split()[5][:-1]) for n in clip["notes"] if "one packet in" in n), 1)
    last_s = max(frame["sent_s"] for frame in clip["frames"])
    for hop, rows in left.items():
        for row in rows:
            is_within = clip["start_s"] + TICK_S < row.time_s < last_s - TICK_S
            if is_within and row.flow and result.flows[row.flow].lsp == clip["lsp"]:
                is_kept = row.number % stride == 0 or row.number == clip.get("sequence")
                assert ((hop, row) in shown) == is_kept, (clip["title"], hop, row)
