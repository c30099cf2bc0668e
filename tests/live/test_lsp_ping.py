"""LSP ping and traceroute in a live lab, as tshark reads them."""

import json

from tests.live.command import Command
from tests.wireshark import complaints, packets, values

SCENARIO = {
    # No Hello comes due, so the blackhole is one that only the trace can find.
    "router_defaults": {"forwarding": "kernel", "hello": "60s"},
    "routers": ["a", "b", "c", "d"],
    "hosts": {"h1": "a", "h2": "d"},
    "links": {"a-b": None, "b-c": None, "c-d": None},
    "lsps": {
        "plain": {"from": "h1", "to": "h2"},
        "numbered": {"from": "a", "to": "d", "recovery": "glrp"},
    },
}


def test_tshark_reads_our_lsp_ping_and_the_trace_finds_a_blackhole(mpls_lab, tmp_path):
    lab, pcap, cli = mpls_lab(SCENARIO), tmp_path / "a-b.pcap", Command()
    cli.name = lab.name
    with lab.capture("a-b", pcap):
        for name in SCENARIO["lsps"]:
            pinged = lab.ping(name, reverse=True, count=2, size_bytes=1500, timeout_s=30)
            assert (pinged["ok"], pinged["received"]) == (True, 2)
            hops = lab.traceroute(name, timeout_s=30)["hops"]
            rows = [r for r in lab.show("lfib") if (r["lsp"], r["direction"]) == (name, "forward")]
            assert [hop["labels"] for hop in hops[:-1]] == [[r["in_label"]] for r in rows[1:]]
    frames = packets(pcap, "-Y", "mpls-echo", "-o", "udp.check_checksum:TRUE")
    assert [complaints(frame) + values(frame, "_ws.malformed") for frame in frames] == [[]] * 20
    codes = [values(frame, "mpls_echo.return_code")[0] for frame in frames]
    assert [code for code in codes if code != "0"] == 2 * ["3", "3", "8", "8", "3"]
    assert not any(row["drops"] for row in lab.show("counters"))

    lab.link("a-b", "blackhole")
    traced = json.loads(cli("traceroute", "plain", "--timeout=50ms", "--json", status=1).stdout)
    assert (traced["last_good"], traced["broken_at"]) == ("a", "b")
