"""Routers that are handed over: two side by side in a mesh, and one in an ordinary user's lab."""

import json
import os
import sys
from contextlib import ExitStack
from itertools import combinations
from subprocess import DEVNULL, PIPE

from testbed import Lab
from tests.live.command import CHECKOUT, Command
from tests.live.traffic import wait_until
from tests.live.users import as_user, users_machine

PROGRAM = (sys.executable, "-m", "tests.live.whole_router")
ROUTERS = [f"r{row}{column}" for row in range(3) for column in range(4)]
HANDED_OVER = ("r11", "r12")
PAIRS = list(combinations(ROUTERS, 2))
GRID = {
    "link_defaults": {"rate": "100Mbit", "delay": "1ms"},
    "routers": {r: {"agent": r not in HANDED_OVER, "handover": r in HANDED_OVER} for r in ROUTERS},
    "hosts": {f"h{router}": router for router in ROUTERS},
    "links": [f"{a}-{b}" for a, b in PAIRS if int(b[1:]) - int(a[1:]) in (1, 10)],
    "lsps": {a + b: {"from": f"h{a}", "to": f"h{b}", "bandwidth": "100kbit"} for a, b in PAIRS},
}


def unanswered(lab):
    ways = ((a, b, version) for a, b in PAIRS for version in ("-4", "-6"))
    return [
        (a, b, version)
        for a, b, version in ways
        if lab.exec(f"h{a}", ["ping", version, "-c1", "-w10", f"h{b}"], stdout=DEVNULL).returncode
    ]


def test_all_hosts_of_a_mesh_reach_each_other_before_and_after_a_cut():
    with Lab(GRID, name=f"handover{os.getpid()}") as lab, ExitStack() as stack:
        for name in HANDED_OVER:
            router = lab.popen(name, [*PROGRAM, name], stdin=PIPE, cwd=CHECKOUT, text=True)
            stack.enter_context(router)
            stack.callback(router.kill)
            with router.stdin:
                json.dump(lab.status(), router.stdin)
        assert unanswered(lab) == []
        assert any({*lsp["path"][1:-1]} & {*HANDED_OVER} for lsp in lab.status()["lsps"].values())

        def neighbours_way():
            return lab.status()["routers"]["r11"]["peering"]["routes"]["r12"]

        direct = neighbours_way()
        lab.link("r11-r12", "down")
        wait_until(lambda: neighbours_way() != direct)
        lab.link("r11-r12", "up")
        wait_until(lambda: neighbours_way() == direct)
        assert unanswered(lab) == []


def test_an_ordinary_users_software_can_be_a_whole_router():
    with users_machine() as machine:
        cli = Command(as_user(machine, 54321))
        status = cli("up", "examples/freertr/lab.yaml", "--json").stdout
        with cli.start("exec", "x", "--", *PROGRAM, "x", stdin=PIPE) as router:
            try:
                with router.stdin:
                    router.stdin.write(status)
                for host in ("h1", "hx"):
                    cli("exec", host, "--", "ping", "-c", 1, "-i", 0.2, "-w", 20, "h2")
            finally:
                cli("down")
