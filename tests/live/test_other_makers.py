"""Other makers' habits on real sockets. tests/sim/test_other_makers.py has each one by itself."""

import os
import select
import socket
import threading
from contextlib import ExitStack, contextmanager, suppress

from testbed import Lab
from tests import stranger as s
from tests.live.traffic import wait_until

SLOW = {"delay": "5ms"}
THROUGH_X = ["a", "b", "x", "c"]
SCENARIO = {
    "router_defaults": {"hello": "1s"},
    "routers": {**dict.fromkeys("abcd"), "x": {"agent": False, "handover": True}},
    "hosts": {"h1": "a", "h2": "c"},
    "link_defaults": {"delay": "1ms"},
    "links": {"a-b": None, "b-x": None, "x-c": None, "b-d": SLOW, "d-c": SLOW},
    "lsps": {
        name: {"from": "h1", "to": "h2", "match": {"ports": [port]}, **settings}
        for name, port, settings in [
            ("soft", 5001, {}),
            ("held", 5002, {"path": THROUGH_X}),
            ("glrp", 5003, {"recovery": "glrp"}),
            ("deny", 5004, {}),
            ("ffrr", 5005, {"protection": "frr"}),
        ]
    },
}


def name_of(path):
    return path[s.ATTRIBUTE][4:8].decode()


@contextmanager
def stranger(lab):
    own, socks, done = lab.status()["routers"]["x"]["peering"], {}, threading.Event()
    cables = own["interfaces"]

    def send(far, ethertype, data):
        mac = bytes.fromhex(cables[far]["neighbour_mac"].replace(":", ""))
        with suppress(OSError):  # the link is cut
            socks[far].sendto(data, (cables[far]["name"], ethertype, 0, 0, mac))

    def serve():
        while not done.is_set():
            ready = select.select(list(socks.values()), [], [], 0.05)[0]
            for far in (far for far, sock in socks.items() if sock in ready):
                data, (_, ethertype, kind, *_) = socks[far].recvfrom(2000)
                if kind != socket.PACKET_OUTGOING:
                    x.receive(far, ethertype, data)

    links = {far: (cable["address"], cable["neighbour_address"]) for far, cable in cables.items()}
    x = s.Stranger(own["router_id"], links, send)
    x.intercept = lambda far, m: (
        m.kind == s.PATH and name_of(m) == "deny" and x.refuse(far, m, 24, 2)
    )
    with ExitStack() as stack:
        for far, cable in cables.items():
            with lab.namespace("x"):
                sock = socks[far] = stack.enter_context(
                    socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM)
                )
            sock.bind((cable["name"], 3))  # every protocol
        thread = threading.Thread(target=serve)
        thread.start()
        stack.callback(thread.join)
        stack.callback(done.set)
        yield x


def test_lsps_cross_it_go_round_it_move_off_it_and_fail_beyond_it(stream):
    def ways():
        lsps = lab.status()["lsps"].items()
        return {name: "".join(lsp["path"]) for name, lsp in lsps if lsp["state"] == "up"}

    with Lab(SCENARIO, name=f"makers{os.getpid()}") as lab, stranger(lab) as x:
        lab.router("a", "restart")  # which may have given up on x while that had no software
        wanted = {"soft": "abxc", "held": "abxc", "glrp": "abdc", "deny": "abdc", "ffrr": "abxc"}
        wait_until(lambda: ways() == wanted)
        assert "b-x, x-c is unknown" in lab.status()["lsps"]["ffrr"]["reason"]

        datagrams = stream(lab, "h1", "h2", port=5001)
        datagrams.send(20, gap_s=0.002)
        x.refuse("b", [m for m in x.got(s.PATH, "b") if name_of(m) == "soft"][-1], 34, 1)
        datagrams.send(180, gap_s=0.002)
        assert sorted(datagrams.collect(quiet_s=0.5)) == list(range(200))
        wait_until(lambda: ways()["soft"] == "abdc")

        lab.link("x-c", "down")
        wait_until(lambda: ways() == dict.fromkeys(wanted.keys() - {"held"}, "abdc"), 20)
