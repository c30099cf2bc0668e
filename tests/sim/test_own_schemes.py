"""Schemes from other packages: the manual's two, and whatever was written for version 1."""

import ast
import subprocess
import sys

import pytest

from agents import scheme
from agents.wire.objects import Unknown
from agents.wire.private import ENTERPRISE, GPath
from agents.wire.rsvp import Message, MessageType
from examples.standby.standby import Progress
from tests.own_schemes import CHECKOUT, PAGE, STANDBY, run_repeat, run_standby
from tests.sim.signalling import FOREIGN, PATH, Peer, Watched, gold

FIRST_EXAMPLE = (CHECKOUT / "tests" / "data" / "version-1" / "repeat.py").read_text()


def test_the_page_names_the_whole_contract():
    assert [name for name in scheme.__all__ if f"`{name}" not in PAGE] == []


@pytest.mark.parametrize(
    ("source", "copies", "spread"),
    [(None, 1, 60), (None, 3, 13), (FIRST_EXAMPLE, 3, 13)],
    ids=["off", "on", "as written for version 1"],
)
def test_a_scheme_from_another_package_takes_its_options(tmp_path, source, copies, spread):
    options = f"--set=lsps.gold.options={{copies: {copies}}}"
    flow = run_repeat(tmp_path, "--engine=sim", options, source=source)
    assert flow["lost"] == pytest.approx(2000 * 0.2**copies, abs=spread)
    assert (flow["duplicates"], flow["reordered"]) == (0, 0)


def test_standby_sends_again_just_what_the_cut_destroyed(tmp_path):
    (on := tmp_path / "on").mkdir()
    (off := tmp_path / "off").mkdir()
    result = run_standby(on, "--engine=sim")
    unasked = run_standby(off, "--engine=sim", without="backup.announce()")["flows"]["voice"]
    voice = result["flows"]["voice"]
    assert (voice["lost"], voice["duplicates"], voice["reordered"]) == (0, 0, 0)
    assert result["routers"]["r0"]["standby_resent"] == unasked["lost"] > 0
    assert result["lsps"]["gold"]["restoration_ms"] is not None


def test_standby_imports_nothing_of_ours_but_the_contract():
    nodes = ast.walk(ast.parse((STANDBY / "standby.py").read_text()))
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    ours = {name for name in modules if name.split(".")[0] not in sys.stdlib_module_names}
    assert {name for name in ours if not name.startswith("agents.wire.")} == {"agents.scheme"}


def test_the_contract_lets_mypy_refuse_a_scheme_that_writes_to_an_lsp(tmp_path):
    source = (STANDBY / "standby.py").read_text()
    source += "\n\ndef meddle(lsp: Lsp) -> None:\n    lsp.repaired = True\n    lsp.state\n"
    (tmp_path / "meddling.py").write_text(source)
    argv = [sys.executable, "-m", "mypy", "--strict", "--config-file=", "--follow-imports=silent"]
    argv += [f"--cache-dir={tmp_path}", tmp_path / "meddling.py"]
    said = subprocess.run(argv, cwd=CHECKOUT, capture_output=True, text=True).stdout
    read_only, unknown, total = said.splitlines()
    assert "read-only" in read_only and '"state"' in unknown and "2 errors" in total


def test_an_object_of_a_scheme_is_read_only_under_our_enterprise_number_and_if_whole():
    def read(body):
        return Message.decode(Message(MessageType.PATH, (Unknown(252, 128, body),)).encode())

    words = bytes.fromhex("00000001 00000007")
    assert read(ENTERPRISE + words).find(Progress) == Progress(1, 7)
    assert read(bytes(4) + words).find(Progress) is None
    assert read(ENTERPRISE + words[:4]).find(Progress) is None


def test_a_stage_replaces_its_own_object_and_not_another_vendors_of_that_class():
    net = Watched("x-a a-b", {"x": FOREIGN})
    model = Watched("a-b", **gold("a", "b", recovery="glrp")).wait(0.1).seen("a>b", PATH)[0]
    ours = [item for item in model.objects if item.code[0] in (252, 253)]
    theirs = Unknown(GPath.CLASS, GPath.C_TYPE, bytes(8))
    x = Peer(net, "x", "a")
    x.say(x.path("b", "", *ours, theirs))
    passed = [item for item in net.seen("a>b", PATH)[-1].objects if item.code[0] == GPath.CLASS]
    assert passed == [theirs, GPath(1, net.plan.addresses["a"])]


@pytest.mark.parametrize(
    ("lsp", "router", "plain"),
    [
        ({}, {}, True),
        ({"protection": "frr"}, {}, True),
        ({"protection": "hitless"}, {}, True),
        ({"recovery": "glrp"}, {"gossip": False}, True),
        ({"recovery": "glrp"}, {}, False),
        ({"protection": "rfr"}, {}, False),
        ({}, {"discard": "1%"}, False),
    ],
    ids=str,
)
def test_a_label_is_plain_where_nothing_needs_its_frames(lsp, router, plain):
    settings = gold("a", "c", path=list("abc"), bidirectional=False, **lsp)
    net = Watched("a-b b-c a-d d-c", {"b": router}, **settings).wait(1)
    rows = [
        row for row in net.show("lfib", "b") if (row["lsp"], row["role"]) == ("gold", "working")
    ]
    assert [row["plain"] for row in rows] == [plain]
