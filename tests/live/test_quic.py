"""Flows of kind quic in the live lab. tests/long/test_quic.py compares it with virtual time."""

import pytest

from tests.live.test_operating import tshark
from tests.live.test_run import CLEAN, PLAIN, flow, live


def test_transfers_come_whole_across_a_lossy_link_as_real_quic(tmp_path):
    flows = {
        "reno": flow(kind="quic", bytes="150KB", size=1300, port=4433, dscp=10, ecn=True),
        "cubic": flow(kind="quic", bytes="150KB", cc="cubic", ipv6=True),
    }
    lossy = {"links.r3-r4.loss": ["6%", 0], "link_defaults.delay": "1ms", "duration": "3s"}
    result = live(PLAIN | lossy | {"flows": flows}, out=tmp_path, pcap=True)
    for name, found in result.flows.items():
        assert (found.cc, found.transfers.completed, found.corrupted) == (name, 1, 0)
        seconds = found.transfers.completion_ms.max / 1e3
        assert found.payload_mbit * seconds == pytest.approx(150 * 8e-3, rel=0.02)
    lost = sum(found.lost for found in result.flows.values())
    assert 0 < lost <= result.links["r3-r4"].drops["link_loss"]
    assert sum(found.retransmissions for found in result.flows.values()) > 0
    capture = tmp_path / "pcap" / "r1-r2.pcap"
    hello = "udp.dstport == 4433 && quic && tls.handshake.type == 1"
    assert tshark(
        capture, f"{hello} && ip.dsfield.dscp == 10 && ip.dsfield.ecn == 2", "frame.number"
    )


def test_a_transfer_that_waits_only_for_its_own_ends_is_flagged():
    free = {"link_defaults": {"delay": 0}, "duration": "1s"}
    flows = {"q": flow(kind="quic", stop="500ms")}
    result = live(CLEAN | free | {"flows": flows, "hosts.h2": "r1", "lsps": {}})
    assert any("QUIC endpoints" in reason for reason in result.fidelity.reasons)
    assert not result.fidelity.ok
