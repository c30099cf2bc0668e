"""Schemes from other packages: the manual's two, and whatever was written for version 1."""

import ast
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import pytest

import testbed
from agents import scheme
from agents.protection.one_plus_one.hitless import Hitless
from agents.protection.rfr.scheme import Rfr
from agents.scheme import Scheme, Stage, registry
from agents.wire.objects import LOCAL_PROTECTION, Unknown
from agents.wire.private import ENTERPRISE, GPath, PrivateObject
from agents.wire.rsvp import Message, MessageType
from examples.standby.standby import Progress, Standby
from testbed.plan import Plan
from testbed.sim import Network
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
        ({}, {"forwarding": "scapy"}, False),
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


@pytest.mark.parametrize(("protection", "plain"), [("frr", True), ("hitless", False)])
def test_the_ends_are_plain_unless_they_number_or_see_the_packets(protection, plain):
    net = Watched("a-b b-c a-c", **gold("a", "c", protection=protection)).wait(1)
    ends = [row for row in net.show("lfib", "a") if row["lsp"] == "gold"]
    assert {(row["action"], row["plain"]) for row in ends} == {("push", plain), ("pop", plain)}


@pytest.fixture
def own(monkeypatch):
    """Makes a class the scheme `own`, in this process."""

    def install(kind):
        monkeypatch.setitem(sys.modules, "own", SimpleNamespace(Own=kind))
        monkeypatch.setattr(registry, "_installed", lambda: {"own": "own:Own"})
        registry.find_scheme.cache_clear()

    yield install
    registry.find_scheme.cache_clear()


@pytest.mark.parametrize(("name", "kind"), [("rfr", Rfr), ("hitless", Hitless)])
def test_a_run_judges_a_scheme_by_what_it_is_and_not_by_its_name(own, name, kind):
    own(type("Own", (kind,), {}))
    lossy = {"duration": "2s", "links.r0-r5.loss": "3%"}
    ours, theirs = (
        testbed.run("ladder", lossy | {"lsps.gold.protection": each}, engine="sim")
        for each in (name, "own")
    )
    times_ms = [result.lsps["gold"].restoration_ms for result in (ours, theirs)]
    assert times_ms[0] == pytest.approx(times_ms[1], abs=0.1)
    assert "in spite of protection" in theirs.cautions[-1]


def test_standby_sends_nothing_twice_to_an_egress_that_has_restarted(own):
    own(Standby)
    slow = {"delay": "10ms"}
    scenario = gold("a", "c", protection="own") | {
        "duration": "5s",
        "link_defaults": {"rate": "20Mbit", "delay": "2ms"},
        "routers": list("abcx"),
        "links": {"a-b": {}, "b-c": {}, "a-x": slow, "x-c": slow},
        "flows": {"voice": {"from": "h1", "to": "h2", "rate": "8kbit"}},
        "events": [{"at": "2.01s", "router": "c", "do": "restart"}],
    }
    voice = testbed.run(scenario, engine="sim").flows["voice"]
    assert voice.duplicates == 0 and voice.lost <= 2


class Round(Scheme):
    """Protects each link by a tunnel of its own."""

    kind, tables, flags = "protection", ("rounds",), LOCAL_PROTECTION

    def ingress(self, tunnel, onward):
        stage, node, self.tunnels = Stage(onward), self.node, {}

        def prepare(lsp):
            if (far := lsp.next_router) not in self.tunnels:
                self.tunnels[far] = self.speaker.open_tunnel("round", far, [f"{node.name}-{far}"])

        stage.lsp_changed = prepare
        stage.link_failed = lambda lsp: lsp.divert(self.tunnels[lsp.next_router], lsp.out_label)
        stage.path_objects = lambda lsp: [replace(lsp.attribute, flags=self.flags)]
        return stage

    def rows(self, table):
        return [{"to": far} for far in getattr(self, "tunnels", ())] if table == "rounds" else []


@pytest.mark.parametrize("asks", [True, False])
def test_a_scheme_diverts_an_lsp_if_that_asks_for_protection_and_is_told_if_not(own, asks):
    own(type("Own", (Round,), {} if asks else {"flags": 0}))
    net = Watched("a-b a-x x-b", **gold("a", "b", protection="own", bidirectional=False)).wait(1)
    assert net.show("rounds") == [{"router": "a", "to": "b"}]
    net.link("a-b", "down")
    assert (net.wait(10).carries(), len(net.events("not_diverted"))) == (asks, not asks)


@pytest.mark.parametrize(
    ("attributes", "cause"), [({"legs": 3}, "must have 1 or 2"), ({"kind": "Recovery"}, "must be")]
)
def test_a_scheme_that_cannot_work_is_refused_with_the_scenario(own, attributes, cause):
    own(type("Own", (Scheme,), attributes))
    with pytest.raises(testbed.ScenarioError, match=cause):
        testbed.load_scenario("line", {"lsps.gold.recovery": "own"})


@pytest.mark.parametrize(
    ("c_type", "layout", "cause"), [(1, "I", "code of Treatment"), (128, "H", "whole words")]
)
def test_an_object_that_no_router_could_read_is_refused_when_it_is_defined(c_type, layout, cause):
    with pytest.raises(TypeError, match=cause):
        type("Own", (PrivateObject,), {"CLASS": 252, "C_TYPE": c_type, "LAYOUT": layout})


def test_a_built_in_schemes_table_is_shown_without_a_search_for_other_schemes(monkeypatch):
    """`view` and a run's recording ask for one while packets flow."""
    tables = {table for name in registry.BUILT_IN for table in registry.traits_of(name).tables}
    network = Network(Plan(testbed.load_scenario("ladder")))
    monkeypatch.setattr(registry, "scheme_names", lambda: pytest.fail("it searched"))
    assert [network.show(table, "r1") for table in tables] == [[], []]
