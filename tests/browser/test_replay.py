"""What a replay draws, measured on the screen, against tshark's reading of the run's captures."""

import math
import subprocess
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple
from xml.etree import ElementTree

import pytest

import testbed
from testbed.plan import Plan
from testbed.report.replay import write_replay
from tests.wireshark import DISSECTOR, tshark
from topologies.reading.loader import load

SVG = "{http://www.w3.org/2000/svg}"

# Drags the slider through the clip, and notes where each packet is drawn.
WATCH = """step_s => {
  const centre = ({ points }) => ["x", "y"].map(
    (axis) => [...points].reduce((sum, point) => sum + point[axis], 0) / points.length);
  const place = ({ cx, cy }) => [cx.baseVal.value, cy.baseVal.value];
  const slider = document.getElementById("slider"), seen = [];
  for (let time_s = Number(slider.min); time_s < Number(slider.max); time_s += step_s) {
    slider.value = time_s;
    slider.dispatchEvent(new Event("input"));
    for (const frame of document.querySelectorAll("#frames [data-packet]:has(polygon)")) {
      const { type, packet } = frame.dataset;
      seen.push([time_s, type, JSON.parse(packet).at(-1), centre(frame.querySelector("polygon"))]);
    }
  }
  const routers = [...document.querySelectorAll("#nodes .router")];
  return [seen, routers.map((each) => [each.dataset.name, place(each.querySelector(".body"))])];
}"""


class Captured(NamedTuple):
    time_s: float
    hop: tuple[str, str]
    what: str
    number: int


def replayed(browser, folder, scenario, overrides):
    """The open page, and the numbered packets, requests and answers of all links, by time."""
    result = testbed.run(scenario, overrides, engine="sim", out=folder, pcap=True)
    ports = Plan(load(result.scenario)).ports
    hops = {port.mac.hex(":"): (a, b) for a in ports for b, port in ports[a].items()}
    fields = ["frame.time_epoch", "eth.src"]
    fields += [f"testbed.{name}" for name in ("sequence", "object", "repair.number")]
    options = [word for field in fields for word in ("-e", field)]
    merged = folder / "all.pcap"
    tshark(next(folder.glob("pcap/*")), "-c1")  # skips the test if Wireshark is missing
    subprocess.run(["mergecap", "-w", merged, *folder.glob("pcap/*")], check=True)
    frames = []
    wanted = "(udp && testbed.sequence) || testbed.repair.number"
    for row in tshark(merged, *DISSECTOR, "-Y", wanted, "-T", "fields", *options).splitlines():
        time_s, mac, sequence, what, named = row.split("\t")
        number = int((named or sequence).split(",")[0])
        frames.append(Captured(float(time_s), hops[mac], what or "packet", number))
    # A capture's clock starts before the signalling. Some packet enters its first link at once.
    sent_s = result.records["voice"].sent_s
    origin_s = min(f.time_s - sent_s[f.number] for f in frames if f.what == "packet")
    frames = [frame._replace(time_s=frame.time_s - origin_s) for frame in frames]
    return browser.open(write_replay(result)), frames


def position_on(point, start, end):
    """The share of the way along a hop, and the distance to its right."""
    offset = (complex(*point) - complex(*start)) / (complex(*end) - complex(*start))
    return offset.real, offset.imag * math.dist(start, end)


def test_rfr_is_seen_to_send_packets_back_and_then_along_the_alternative(browser, tmp_path):
    cut = "events=[{at: 0.21s, link: r3-r4, do: down}]"
    page, captured = replayed(browser, tmp_path, "ladder", ["duration=0.4s", cut])
    page.click("#details button.clip.failure")
    page.wait_for_selector("#frames [data-type=data]")  # it plays by itself
    seen, routers = page.evaluate(WATCH, 0.004)
    places, hops = dict(routers), {frame.hop for frame in captured}
    back = list(pairwise(["r3", "r2", "r1", "r0"]))
    alternative = list(pairwise(["r0", "r5", "r6", "r7", "r8", "r4"]))

    copies, journeys, passed = defaultdict(list), defaultdict(list), defaultdict(list)
    first_seen = {}
    for frame in captured:
        copies[frame.number].append(frame)
    for time_s, kind, number, point in seen:
        # A frame takes 5.2 ms over a link, and keeps to its right.
        flying = [f for f in copies[number] if -1e-6 < time_s - f.time_s < 0.0052]
        spots = [(f, *position_on(point, *map(places.get, f.hop))) for f in flying]
        *_, (frame, share) = [  # the end of one link is the beginning of the next
            (frame, share)
            for frame, share, right in spots
            if 3 < right < 11 and abs(share - (time_s - frame.time_s) / 0.00518) < 0.05
        ]
        assert (kind == "returned") == (frame.hop in back)
        if frame.hop not in journeys[number]:
            journeys[number].append(frame.hop)
        first_seen.setdefault(frame, (time_s, -share))
    # Of those that appear on a link at once, the one that is furthest along came first.
    for frame in sorted(first_seen, key=first_seen.get):
        passed[frame.hop].append(frame)

    assert set(passed) == hops
    for hop in back + alternative:
        first, last = passed[hop][0].time_s, passed[hop][-1].time_s
        assert passed[hop] == [f for f in captured if f.hop == hop and first <= f.time_s <= last]
    first_back = next(frame.number for frame in captured if frame.hop == back[0])
    assert journeys[first_back][-8:] == back + alternative
    assert len(passed[back[0]]) > 10


def test_a_saved_chart_has_the_request_the_answer_and_the_packet_at_their_times(browser, tmp_path):
    page, captured = replayed(browser, tmp_path, "line", ["duration=0.3s"])
    page.select_option("#clips", "0")
    page.uncheck("#others")
    with page.expect_download() as saved:
        page.click("#save-svg")
    chart = ElementTree.parse(saved.value.path()).getroot()

    def groups(name):
        return chart.findall(f".//{SVG}g[@class='{name}']")

    # Read it as its reader would: by the heads of the columns, the axis and the caption.
    columns = {
        float(text.get("x")): text.text for g in groups("column") for text in g.iter(f"{SVG}text")
    }
    (y0, ms0), *_, (y1, ms1) = [(float(g[0].get("y1")), float(g[1].text)) for g in groups("tick")]
    zero_s = float(chart[-1].text.split(" at ")[1].split()[0])

    def time_at(y):
        return zero_s + (ms0 + (float(y) - y0) * (ms1 - ms0) / (y1 - y0)) / 1000

    arrows = defaultdict(list)
    for group in groups("arrow"):
        ends = group.find(f"{SVG}line").attrib
        hop = columns.get(float(ends["x1"])), columns.get(float(ends["x2"]))
        arrows[group.get("data-type"), hop].append((time_at(ends["y1"]), time_at(ends["y2"])))

    number = int(page.input_value("#followed").strip("]").split(",")[-1])

    def sent_s(what, *hop):
        return [f.time_s for f in captured if (f.what, f.hop, f.number) == (what, hop, number)]

    lost_s, again_s = sent_s("packet", "r3", "r4")
    (request_s,), (answer_s,) = sent_s("GReq", "r4", "r3"), sent_s("GAck", "r3", "r4")
    assert arrows["data", ("r3", None)][0][0] == pytest.approx(lost_s, abs=1e-5)
    for kind, hop, start_s, size_bytes in [
        ("request", ("r4", "r3"), request_s, 94),
        ("answer", ("r3", "r4"), answer_s, 94),
        ("repair", ("r3", "r4"), again_s, 222),
    ]:
        flight = start_s, start_s + 0.005 + 8 * size_bytes / 20e6
        assert pytest.approx(flight, abs=1e-5) in arrows[kind, hop]
    words = list(chart.itertext())
    assert f"GReq {number}" in words
    assert any(word.startswith(f"GAck {number}") for word in words)

    with page.expect_download() as saved:
        page.click("#save-png")
    assert saved.value.path().read_bytes().startswith(b"\x89PNG")
