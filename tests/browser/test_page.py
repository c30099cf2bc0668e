"""The page, on data made by hand."""

import math
from itertools import combinations
from xml.etree import ElementTree

import pytest

from testbed.page.changes import only_changes
from testbed.page.render import render_page

BOXES = "nodes => nodes.map(node => node.getBoundingClientRect().toJSON())"


def square(a="west", b="north", lsp="gold", words="cut"):
    """An LSP over `b`, which moves south when the link to `b` is cut at 1 s."""
    places = {a: (0, 0), b: (2, 1), "south": (2, -1), "east": (4, 0)}
    hops = [(a, b), (b, "east"), (a, "south"), ("south", "east")]
    upper, lower = [a, b, "east"], [a, "south", "east"]
    push = {"lsp": lsp, "direction": "forward", "action": "push", "in_label": None}
    lfib = [
        push | {"role": "working", "out_label": 101, "next_hop": b},
        push | {"role": "backup", "out_label": 202, "next_hop": "south"},
    ]
    gbuffer = [{"lsp": lsp, "packets": 37, words: words}]
    bypass = {"name": words, "path": [b, a, "south", "east"], "in_use": False}
    link = {"state": "up", "rate_bps": [1e7, 1e7], "loss": [0.02, 0], "load_bps": [8e6, 0]}
    before = {
        "time_s": 0,
        "links": {f"{a}-{b}": link | {"settings": {words: {"min": words}}}},
        "routers": {a: {"state": "running", "lfib": lfib, "gbuffer": gbuffer, "drops": {}}},
        "lsps": {lsp: {"state": "up", "path": upper, "backup": lower, "bypasses": [bypass]}},
    }
    after = {
        "time_s": 1,
        "links": {f"{a}-{b}": link | {"state": "down"}},
        "routers": {a: before["routers"][a] | {"drops": {"link_down": 5}}},
        "lsps": {lsp: {"path": lower, "backup": [], "on_backup": True, "reason": words}},
    }
    frame = {"kind": "data", "sender": a, "receiver": b, "lsp": lsp, "sequence": 7, "text": words}
    frames = [frame | {"sent_s": 0.998, "arrived_s": None, "lost": words}]
    clip = {"kind": "failure", "title": words, "time_s": 1, "start_s": 0.99, "end_s": 1.01}
    series = {"flow": lsp, "measure": words, "unit": words, "start_s": 0, "step_s": 1}
    return {
        "title": words,
        "live": False,
        "facts": {words: words},
        "cautions": [words],
        "left_out": [words],
        "end_s": 2,
        "network": {
            "routers": {name: {"x": x, "y": y} for name, (x, y) in places.items()},
            "hosts": {"h1": {"router": a}, "h2": {"router": "east"}},
            "links": {f"{a}-{b}": {"a": a, "b": b} for a, b in hops},
            "lsps": {lsp: {"ingress": a, "egress": "east", "facts": {words: words}}},
            "flows": {lsp: {"source": "h1", "destination": "h2", "lsp": lsp}},
        },
        "moments": only_changes([before, after]),
        "series": [series | {"values": [7.5, 2.5]}],
        "events": [{"time_s": 1, "source": "scenario", "text": words}],
        "clips": [clip | {"frames": frames, "notes": [words]}],
    }


@pytest.fixture
def show(browser, tmp_path):
    def show(data):
        (tmp_path / "page.html").write_text(render_page(data).html, encoding="utf-8")
        return browser.open(tmp_path / "page.html")

    return show


def test_the_slider_moves_the_map_the_panel_the_plots_and_the_events(show):
    page = show(square())

    def route(role):
        return page.get_attribute(f"#routes .{role}", "data-routers")

    assert [route(role) for role in ("path", "backup", "bypass")] == [
        "west north east",
        "west south east",
        "north west south east",
    ]
    words = page.locator("#words text").all_text_contents()
    assert {"101", "202", "2% / 0% loss", "8 Mbit/s"} <= set(words)
    assert page.text_content(".reading") == "7.5"
    assert page.locator(".event.future").count() == 1
    page.click("#nodes [data-name=west]")
    assert {"101", "202", "37"} <= set(page.locator("#details td").all_text_contents())
    assert "link down" not in page.inner_text("#details")

    page.locator("#slider").fill("1.5")
    assert route("path") == "west south east"
    assert page.get_attribute("#links [data-name=west-north]", "data-state") == "down"
    assert "link down\n5" in page.inner_text("#details")
    assert page.text_content(".reading") == "2.5"
    assert page.locator(".event.future").count() == 0

    page.locator("#slider").fill("0.5")
    assert route("path") == "west north east"
    page.click(".event")
    assert page.inner_text("#clock") == "1.000 s"


def test_a_bypass_in_use_takes_the_place_of_the_hop_that_it_avoids(show):
    data = square(words="detour")
    routers, (lsp,) = data["moments"][0]["routers"], data["moments"][0]["lsps"].values()
    lsp["bypasses"][0]["in_use"] = True

    def row(tunnel, to, label):
        return {"lsp": tunnel, "direction": "forward", "next_hop": to, "out_label": label}

    routers["north"] = {"lfib": [row("gold", "west", 55), row("detour", "west", 71)]}
    routers["west"]["lfib"].append(row("detour", "south", 72))
    routers["south"] = {"lfib": [row("detour", "east", 3)]}
    page = show(data)
    assert page.get_attribute("#routes .path", "data-routers") == "west north west south east"
    page.click("#details [data-kind=lsp]")
    stacks = page.locator(".hops.path .label").all_text_contents()
    assert stacks == ["101", "71 · 55", "72 · 55", "55"]


def test_a_link_names_what_the_queues_before_it_have_dropped(show):
    data = square()
    data["moments"][0]["routers"]["west"]["drops"] = {"red": 58, "ttl_expired": 3}
    page = show(data)
    page.evaluate("page.select({kind: 'link', name: 'west-north'})")
    words = page.inner_text("#details")
    assert "queues of west" in words and "red\n58" in words and "ttl" not in words


def test_a_clip_does_not_keep_its_viewer_waiting_while_nothing_moves(show):
    data = square()
    data["clips"][0]["start_s"] = 0  # at the speed that it gets, the first frame is 50 s away
    page = show(data)
    page.click("#details button.clip")
    page.wait_for_selector("#clock:text-matches('^(0[.]9|1)')", timeout=10_000)


def test_a_lost_frame_is_drawn_towards_its_receiver_and_not_the_column_beside_its_sender(show):
    data = square()
    (clip,) = data["clips"]
    sent = clip["frames"][0] | {"arrived_s": 1.001, "lost": None}
    hops = [("west", "south"), ("south", "east"), ("east", "north")] * 2
    clip["frames"] += [sent | {"sender": a, "receiver": b} for a, b in hops]
    page = show(data)
    page.select_option("#clips", "0")
    x = {n: float(page.get_attribute(f"[data-node={n}] text", "x")) for n in ("east", "north")}
    lost = page.locator(".arrow:has(title:text-matches('lost:')) > line").first
    assert float(lost.get_attribute("x2")) == pytest.approx((x["east"] + x["north"]) / 2, abs=0.1)


def test_a_table_that_is_read_again_and_again_adds_little_to_the_file():
    data = square()
    rows = [{"lsp": f"lsp{n}", "in_label": n, "action": "swap", "out_label": n} for n in range(300)]
    data["moments"] = [data["moments"][0] | {"routers": {"west": {"lfib": rows}}}]
    once = len(render_page(data).html)
    data["moments"] *= 11
    assert len(render_page(data).html) - once < 10 * 8 * len(rows)


def test_whatever_holds_html_stays_text(show):
    words = "</script><!--<img src=x onerror=alert(1)>\"'&amp;{{7*7}}"
    a, b, lsp = "<img src=a>", "__proto__", "<img src=l>"
    page = show(square(a, b, lsp, words))
    for place in ("h1", "#cautions", "#left-out", ".event span"):
        assert page.text_content(place) == words
    assert {a, b} <= set(page.locator("#words .name").all_text_contents())
    for kind, name in [("router", a), ("link", f"{a}-{b}"), ("lsp", lsp)]:
        page.evaluate("chosen => page.select(chosen)", {"kind": kind, "name": name})
        assert name in page.inner_text("#subject")
        assert words in page.text_content("#details")
        assert page.locator("img").count() == 0
    page.fill("#search", "<img")
    assert a in page.inner_text("#found")
    page.select_option("#clips", "0")
    with page.expect_download() as saved:
        page.click("#save-svg")
    drawing = ElementTree.parse(saved.value.path()).getroot()
    assert {a, b, words} <= set(drawing.itertext())
    assert page.locator("img").count() == 0


def test_150_routers_can_be_read_and_found_by_keyboard(show):
    names = [f"router-number-{n}" for n in range(150)]
    # A spiral, whose middle is crowded.
    routers = {
        name: {"x": n * math.cos(2.4 * n), "y": n * math.sin(2.4 * n)}
        for n, name in enumerate(names)
    }
    links = {f"{a}-{b}": {"a": a, "b": b} for a, b in zip(names, names[13:], strict=False)}
    network = {"routers": routers, "links": links, "hosts": {}, "lsps": {}, "flows": {}}
    page = show({"title": "spiral", "live": False, "network": network, "moments": []})

    boxes = page.locator("#words .name").evaluate_all(BOXES)
    assert len(boxes) > 40
    for p, q in combinations(boxes, 2):
        across = min(p["right"], q["right"]) - max(p["left"], q["left"])
        down = min(p["bottom"], q["bottom"]) - max(p["top"], q["top"])
        assert min(across, down) < 2  # the letters' outlines may touch

    written = page.locator("#words .name").all_text_contents()
    unwritten = next(name for name in names if name not in written)
    page.keyboard.press("/")
    page.keyboard.insert_text(unwritten.upper())
    page.keyboard.press("Enter")
    assert page.evaluate("page.selection()") == {"kind": "router", "name": unwritten}
    assert unwritten in page.locator("#words .name").all_text_contents()

    def x(name):
        return float(page.get_attribute(f"#nodes [data-name={name}] .body", "cx"))

    first, last = x(names[0]), x(names[-1])
    page.keyboard.press("ArrowLeft")
    assert x(names[0]) > first
    page.keyboard.press("+")
    assert abs(x(names[0]) - x(names[-1])) > 1.2 * abs(first - last)

    first = x(names[0])
    page.mouse.move(500, 400)
    page.mouse.down()
    page.mouse.move(580, 400, steps=2)
    page.mouse.up()
    assert x(names[0]) == pytest.approx(first + 80, abs=0.1)
    assert page.evaluate("page.selection().name") == unwritten
