"""`view` on one live lab, in Chromium and by plain requests. The last test ends the lab."""

import json
import os
import signal
import socket
import subprocess
import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import pytest

from testbed import Lab, ScenarioError, load_scenario, run
from testbed.view.line import Line
from testbed.view.server import MOST_BODY_BYTES, MOST_CONNECTIONS, ROUTES
from tests.live.command import Command
from tests.live.viewing import browser, chromium, viewing  # noqa: F401
from topologies.schema import LinkSettings

HTML = "</script><img src=x onerror=alert(1)>"
WORKING, BACKUP = "r0 r1 r2 r3 r4", "r0 r5 r6 r7 r8 r4"
CUT = {"do": "down", "link": "r0-r1"}


@pytest.fixture(scope="module")
def verbs():
    return Command()


@pytest.fixture(scope="module")
def lab(verbs):
    # Hellos slow enough that a browser's start cannot be taken for a failure.
    changes = {"lsps.gold.options": {HTML: HTML}, "router_defaults.hello": "1s"}
    with Lab("ladder", changes, name=verbs.name) as lab:
        yield lab


@pytest.fixture(scope="module")
def view(lab, verbs):
    with viewing(verbs) as view:
        yield view


@pytest.fixture
def page(browser, view):  # noqa: F811
    page = browser.open(view.url)
    page.wait_for_selector("#status:text-is('Live')")
    return page


def choose(page, kind, name):
    page.click(f"#map g.{kind}[data-name='{name}']", force=True)


def press(page, label):
    page.get_by_role("button", name=label, exact=True).click()


def wait_for_route(page, routers):
    page.wait_for_selector(f"#map .route.path[data-routers='{routers}']", state="attached")


def paste(command):
    """In a shell with none of our variables, in another folder."""
    variables = {"PATH": os.defpath}
    return subprocess.check_output(command, shell=True, cwd="/", env=variables, text=True)


def test_a_click_cuts_a_link_and_within_two_seconds_the_map_has_the_backup(page, lab):
    choose(page, "link", "r3-r4")
    times_s = []
    while min(times_s, default=2) >= 2:  # a stall of the machine spoils one trial, not three
        assert len(times_s) < 3, times_s
        wait_for_route(page, WORKING)
        began_s = time.monotonic()
        press(page, "Cut")
        wait_for_route(page, BACKUP)
        times_s.append(time.monotonic() - began_s)
        status = lab.status()
        assert status["links"]["r3-r4"]["state"] == "down"
        assert status["lsps"]["gold"]["path"] == BACKUP.split()
        assert page.get_attribute("#map g.link[data-name='r3-r4']", "data-state") == "down"
        page.wait_for_selector("#events :text('link r3-r4 down')")
        assert page.inner_text("#controls code").endswith(f"link --lab {lab.name} r3-r4 down")
        press(page, "Mend")
        page.wait_for_selector("#map g.link[data-name='r3-r4'][data-state=up]", state="attached")
    print(f"from the click to the map: {times_s}")


def test_names_options_and_errors_that_hold_html_stay_text_and_a_form_changes_a_link(page, lab):
    with pytest.raises(ScenarioError, match="not a scenario's name"):
        load_scenario("ladder", {"name": HTML})
    page.click("#details [data-kind=lsp]")
    assert page.inner_text("#details").count(HTML) == 2
    choose(page, "link", "r6-r7")
    boxes = page.locator("#controls input")
    assert [box.get_attribute("name") for box in boxes.all()] == LinkSettings.known_keys()
    page.fill("#controls [name=delay]", HTML)
    press(page, "Change")
    error = page.inner_text("#controls .bad")
    assert error.startswith("links.r6-r7.delay: ") and HTML in error
    assert page.locator("img").count() == 0

    page.fill("#controls [name=delay]", "[7ms, 3ms]")
    press(page, "Change")
    command = page.inner_text("#controls code")
    assert lab.describe()["links"]["r6-r7"]["delay"] == ["7ms", "3ms"]
    lab.set_link("r6-r7", {"delay": "5ms"})
    paste(command)
    assert lab.describe()["links"]["r6-r7"]["delay"] == ["7ms", "3ms"]


@pytest.mark.parametrize("route", [*ROUTES, "/elsewhere"])
def test_without_the_secret_or_from_elsewhere_every_route_is_refused(view, lab, route):
    own, secret = f"127.0.0.1:{view.port}", f"?secret={view.secret}"
    strangers = [
        *((query, {}) for query in ("", "?secret=", secret[:-1], secret + "0", "?secret=%ff")),
        *((secret, {"Host": name}) for name in ("lab.test", f"localhost.test:{view.port}", "")),
        *((secret, {"Origin": site}) for site in ("http://lab.test", "null", "http://127.0.0.1:1")),
        (secret, {"Origin": f"https://{own}"}),
        (secret, {"Host": "lab.test", "Origin": "http://lab.test"}),
        *((secret, {"Sec_Fetch_Site": site}) for site in ("cross-site", "same-site")),
    ]
    before = lab.describe()
    for query, headers in strangers:
        for method in ("GET", "HEAD", "POST", "PUT", "DELETE", "OPTIONS"):
            response = view.request(method, route + query, CUT, **headers)
            assert response.status in (400, 403), (method, query, headers)
            assert "r0" not in response.text and view.secret not in response.text
            assert response.getheader("Access-Control-Allow-Origin") is None
    assert lab.describe() == before


def test_its_own_page_is_served_on_loopback_alone_also_by_a_forwarded_port(view, verbs):
    forwarded = {"Host": "localhost:2200", "Origin": "http://localhost:2200"}
    response = view.request("GET", f"/?secret={view.secret}", **forwarded)
    policy = response.getheader("Content-Security-Policy")
    assert response.status == 200 and view.secret not in response.text
    assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy and response.getheader("Referrer-Policy") == "no-referrer"
    listening = subprocess.check_output(["ss", "-Hltn", f"sport = {view.port}"], text=True)
    assert [line.split()[3] for line in listening.splitlines()] == [f"127.0.0.1:{view.port}"]
    for name in ("cmdline", "environ"):
        assert view.secret not in Path(f"/proc/{view.process.pid}/{name}").read_text()
    assert "is in use; give another" in verbs("view", "--port", view.port, status=1).stderr


def test_slow_clients_and_large_or_odd_requests_change_nothing_and_keep_nobody_out(view, lab):
    before, target = lab.describe(), f"/act?secret={view.secret}"
    with ExitStack() as stack:
        for _ in range(MOST_CONNECTIONS + 20):
            idle = stack.enter_context(socket.create_connection(("127.0.0.1", view.port)))
            idle.sendall(b"GET / HT")
        assert view.update()["moment"]["links"]["r0-r1"]["state"] == "up"
    with suppress(ConnectionError):
        assert view.request("POST", target, {**CUT, "x": " " * MOST_BODY_BYTES}).status == 400
    assert view.request("POST", target, CUT, Content_Type="text/plain").status == 415
    flow = {"do": "flow", "source": "h1", "destination": "h2"}
    for action, words in [
        ({"do": "exec", "command": "true"}, "does not match any of the expected"),
        ({**CUT, "command": "true"}, "not permitted"),
        ({**CUT, "link": ["r0-r1"]}, "valid string"),
        ({**CUT, "link": "r0-r4"}, "there is no link"),
        ({**CUT, "life": 1}, "that this page shows has gone"),
        ({"do": "kill", "router": "r1; true"}, "there is no router"),
        ({"do": "set", "link": "r0-r1", "settings": {"delay": "5"}}, "has no unit"),
        ({**flow, "destination": "127.0.0.1"}, "flow.to: "),
        ({**flow, "destination": "r4"}, "flows run between hosts"),
        ({**flow, "rate": "1Gbit"}, "packets a second"),
        ({**flow, "duration": "601s"}, "flow.duration: "),
        ({**flow, "rate": "8Mbit", "duration": "600s"}, "packets in all"),
    ]:
        assert words in view.post("/act", **action)["error"]
    assert lab.describe() == before and view.update()["flows"] == []


def test_only_the_chosen_routers_tables_are_read_and_a_router_is_killed_and_restarted(view, lab):
    routers = view.update(kind="router", name="r6")["moment"]["routers"]
    assert [name for name in routers if "lfib" in routers[name]] == ["r6"]
    labels = [row["in_label"] for row in lab.show("lfib", "r6")]
    assert labels and [row["in_label"] for row in routers["r6"]["lfib"]] == labels
    assert view.act(do="kill", router="r6").endswith(f"router --lab {lab.name} r6 kill")
    assert view.update()["moment"]["routers"]["r6"] == {"state": "killed"}
    view.act(do="restart", router="r6")
    assert lab.describe()["routers"]["r6"]["agent"] == "running"
    view.until(lambda u: u["moment"]["routers"]["r6"].get("lfib"), kind="router", name="r6")


def test_an_agent_says_when_it_has_news_and_one_that_hangs_holds_up_nothing(view, lab):
    router = lab.describe()["routers"]["r0"]
    with closing(Line(router["socket"])) as line:
        assert line.news()[0][0]["time"] == lab.show("events", "r0")[0]["time"]
        lab.link("r0-r5", "down")
        heard = []
        while "neighbour_lost" not in heard:  # the last test's restart may still make news
            view.until(lambda _: line.listen() or line.has_news)
            heard += [row["event"] for row in line.news()[0]]
        lab.link("r0-r5", "up")
    os.kill(router["pid"], signal.SIGSTOP)
    try:
        update = view.until(lambda update: "state" not in update["moment"]["lsps"]["gold"])
    finally:
        os.kill(router["pid"], signal.SIGCONT)
    assert "r0 is slow to answer" in update["moment"]["lsps"]["gold"]["reason"]
    view.until(lambda update: update["moment"]["lsps"]["gold"].get("protected"))


def test_a_test_flow_is_plotted_loads_its_links_and_stops(page, view, lab):
    def sent_bytes():
        return sum(lab.link_counters()[link]["load_bytes"]["r0"][0] for link in ("r0-r1", "r0-r5"))

    def carries_the_flow(update):
        links = update["moment"]["links"]
        load_bps = sum(links[link].get("load_bps", [0])[0] for link in ("r0-r1", "r0-r5"))
        # 500 packets a second, each with Ethernet's header, a label and its number.
        return load_bps == pytest.approx(500 * 222 * 8, rel=0.1)

    before_bytes = sent_bytes()
    press(page, "Start")
    page.wait_for_selector("#plots [data-measure=Goodput] .curve", state="attached")
    view.until(carries_the_flow)
    command = page.inner_text("#commands code")
    press(page, "Stop")
    text = page.inner_text("#test-flows :text('ended on gold')")
    assert f" {(sent_bytes() - before_bytes) // 222} sent, 0 lost, 0 duplicates" in text
    lab.link_states({"r0-r1": "down", "r0-r5": "down"})
    figures = json.loads(paste(f"{command} --duration 100ms --json"))
    assert figures["lost"] == figures["sent"]
    assert figures["sent"] == 50 or "too slow to send" in figures["cautions"][0]
    # The ingress had nowhere to send them, and the map marks it though it is not chosen.
    drops = lab.show("counters", "r0")[0]["drops"]
    assert sum(drops.values()) >= figures["sent"]
    view.until(lambda update: update["moment"]["routers"]["r0"]["drops"].keys() >= drops.keys())
    page.wait_for_selector("#map g.router[data-name=r0] .drops", state="attached")


def test_the_page_tells_when_the_lab_goes_and_a_run_tells_what_was_done_to_it(
    page,
    view,
    lab,
    verbs,
    browser,  # noqa: F811
):
    lab.down()
    page.wait_for_selector("body.stale #status:has-text('has gone')")
    assert "has gone" in view.post("/act", **CUT)["error"]
    acts = [{"do": "set", "link": "r1-r2", "settings": {"loss": "1%"}}]

    def meddle(_share):
        while acts:
            assert any("A run is using" in line for line in view.update()["cautions"])
            view.act(**acts.pop())

    events = [{"at": "100ms", "link": "r2-r3", "set": {"delay": "1ms"}}]
    scenario = load_scenario("line", {"duration": "300ms", "events": events})
    (caution,) = (
        c for c in run(scenario, lab=lab.name, progress=meddle).cautions if "outside" in c
    )
    assert "`link r1-r2 set loss=1%`" in caution and "r2-r3" not in caution

    assert "is not up; start it with" in verbs("view", status=1).stderr
    page.wait_for_selector("body.stale #status:has-text('has gone')")
    view.interrupt()
    page.wait_for_selector("body.stale #status:has-text('cannot be reached')")
    browser.problems[:] = [line for line in browser.problems if "net::ERR_" not in line]
    page.close()
    assert verbs.processes() == {}
