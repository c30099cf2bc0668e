"""`view` beside a run, on 150 routers, without root and behind a forwarded port.

The first two need a quiet machine: sudo .venv/bin/pytest -s tests/long/test_view.py
"""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack
from itertools import pairwise

import pytest

from agents.linux.process import cpu_s
from testbed import Lab
from testbed.cli.view import PORT
from tests.live.command import CHECKOUT, Command
from tests.live.conftest import cli  # noqa: F401
from tests.live.users import as_user, users_machine
from tests.live.viewing import browser, chromium, viewing  # noqa: F401

pytestmark = [
    pytest.mark.skipif(os.geteuid() != 0, reason="the labs need root"),
    pytest.mark.timeout(600),
]

RUNS = 5
NOTE_UPDATES = """() => {
  const show = page.show;
  window.shown = [];
  page.show = (moment) => (shown.push(performance.now() / 1000), show(moment));
}"""


def test_an_open_view_does_not_cost_a_run_of_ladder_its_fidelity(cli, browser, tmp_path):  # noqa: F811
    def fidelity(run):
        out, err = run.communicate()
        assert run.returncode == 0, err
        result = json.loads(out)
        assert result["cautions"] == []
        return result["fidelity"]

    def start():
        return cli.start("run", "ladder", "--json", "--out", tmp_path / "run", "--overwrite")

    alone, watched = [fidelity(start()) for _ in range(RUNS)], []
    cli("up", "ladder")
    with viewing(cli) as view:
        page = browser.open(view.url)
        cli("down")
        for _ in range(RUNS):
            page.wait_for_selector("#status:has-text('has gone')")
            run = start()
            page.wait_for_selector("#cautions:has-text('A run is using')")
            page.evaluate("page.select({kind: 'router', name: 'r3'})")
            page.wait_for_selector(".route.path[data-routers*=r8]", state="attached")
            watched.append(fidelity(run))
        page.close()
    for name, runs in (("alone", alone), ("watched", watched)):
        added_ms = [each["measurements"]["delays"]["voice"]["added_ms"] for each in runs]
        print(f"{name}: {sum(each['ok'] for each in runs)} of {RUNS} kept it; added ms {added_ms}")
    assert [each["reasons"] for each in watched] == [[]] * RUNS


def test_att_is_updated_every_second_and_costs_nothing_while_nobody_looks(cli, browser):  # noqa: F811
    with Lab("att", name=cli.name) as lab, viewing(cli) as view:
        described = lab.describe()
        agents = {router["pid"] for router in described["routers"].values()}
        groups = {"view": [view.process.pid], "supervisor": [described["pid"]], "agents": agents}

        def shares(tabs):
            def used_s():
                return {name: sum(map(cpu_s, pids)) for name, pids in groups.items()}

            before_s, began_s = used_s(), time.monotonic()
            tabs[0].wait_for_timeout(10_000) if tabs else time.sleep(10)
            span_s = time.monotonic() - began_s
            found = {name: round((s - before_s[name]) / span_s, 3) for name, s in used_s().items()}
            print(f"{len(tabs)} tabs, shares of a core: {found}")
            return found

        assert shares([])["view"] == 0
        tabs = [browser.open(view.url)]
        tabs[0].evaluate(NOTE_UPDATES)
        one = shares(tabs)
        gaps_s = [later - sooner for sooner, later in pairwise(tabs[0].evaluate("shown"))]
        print(f"the longest of {len(gaps_s)} gaps between updates: {max(gaps_s):.2f} s")
        tabs += [browser.open(view.url) for _ in range(3)]
        assert shares(tabs)["supervisor"] < 2 * one["supervisor"]
        assert max(gaps_s) < 1
        for tab in tabs:
            tab.close()


def test_an_lsp_that_is_not_chosen_is_shown_on_its_bypass_when_a_link_loses_every_hello(cli):  # noqa: F811
    with (
        Lab("demo", {"router_defaults.hello": "200ms"}, name=cli.name) as lab,
        viewing(cli) as view,
    ):
        lab.set_link("r3-r4", {"loss": "100%"})
        update = view.until(
            lambda update: "bypass from" in update["moment"]["lsps"]["gold"]["reason"]
        )
        bypasses = update["moment"]["lsps"]["gold"]["bypasses"]
        assert [each["path"] for each in bypasses if each["in_use"]] == [["r3", "r6", "r4"]]


def test_without_root_a_flow_runs_and_ends_when_view_is_killed():
    with users_machine() as machine, ExitStack() as stack:
        alice = Command(as_user(machine, 54321))
        stack.callback(alice, "down")
        alice("up", "ladder")
        with viewing(alice) as view:
            command = view.act(do="flow", source="h1", destination="h2", lsp="gold")
            assert not command.startswith("sudo")
            view.until(lambda u: u["series"] and 0.75 < u["series"][0]["values"][-1] < 0.85)
            view.act(do="down", link="r3-r4")
            view.until(lambda update: update["moment"]["lsps"]["gold"].get("on_backup"))
            assert "mpls-test-flow" in alice.processes().values()
        give_up = time.monotonic() + 10
        while "mpls-test-flow" in alice.processes().values():
            assert time.monotonic() < give_up
            time.sleep(0.1)


def test_the_units_for_virtualbox_lead_from_the_machines_own_address_to_view(cli):  # noqa: F811
    """In a network namespace that stands for the machine, with systemd's own proxy."""
    if not shutil.which("systemd-socket-activate"):
        pytest.skip("systemd is not installed")
    units = "".join(path.read_text() for path in CHECKOUT.glob("vagrant/mpls-testbed-view.*"))
    outer, proxy = (re.search(f"{key}=(.*)", units)[1] for key in ("ListenStream", "ExecStart"))
    address = outer.partition(":")[0]
    prepare = f'ip link set lo up && ip address add {address}/32 dev lo && exec "$@"'
    cli("up", "line")
    with ExitStack() as stack:
        view = stack.enter_context(
            cli.start("view", prefix=("unshare", "-n", "sh", "-c", prepare, "-"))
        )
        stack.callback(view.kill)
        secret = view.stdout.readline().strip().partition("?")[2]
        inside = ["nsenter", f"--net=/proc/{view.pid}/ns/net"]
        client = (
            f"import http.client; c = http.client.HTTPConnection({outer!r}); "
            f"c.request('GET', '/?' + input(), headers={{'Host': '127.0.0.1:{PORT + 1}'}}); "
            "print(c.getresponse().status)"
        )

        def fetch(query):
            argv = [*inside, sys.executable, "-c", client]
            return subprocess.run(argv, input=f"{query}\n", capture_output=True, text=True)

        assert "refused" in fetch(secret).stderr
        argv = [*inside, "systemd-socket-activate", "--listen", outer, *proxy.split()]
        unit = stack.enter_context(subprocess.Popen(argv, stderr=subprocess.PIPE))
        stack.callback(unit.kill)
        assert b"Listening" in unit.stderr.readline()
        assert [fetch(query).stdout for query in (secret, "")] == ["200\n", "403\n"]
