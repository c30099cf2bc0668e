"""The classifier's index finds the tunnels that reading every `match` in turn would."""

from dataclasses import dataclass
from ipaddress import ip_address

from hypothesis import given
from hypothesis import strategies as st

from agents.config import Fec, TunnelConfig
from agents.tunnels.classifier import Classifier
from agents.wire.ip import Connection

SOURCES, DESTINATIONS = ("198.19.0.2", "198.19.0.6"), ("198.19.0.10", "198.19.0.14")
PORTS, PROTOCOLS, DSCPS = (st.sampled_from(each) for each in ((1, 2, 3), (6, 17), (0, 46)))


@dataclass(eq=False)
class Tunnel:
    config: TunnelConfig


def one_or_both(hosts):
    return st.sampled_from([hosts[:1], hosts[1:], hosts])


FECS = st.builds(
    Fec,
    one_or_both(SOURCES),
    one_or_both(DESTINATIONS),
    st.none() | PROTOCOLS,
    st.frozensets(PORTS),
    st.none() | DSCPS,
)


@given(st.lists(FECS, min_size=8), PROTOCOLS, PORTS, PORTS, DSCPS)
def test_the_closest_matches_come_in_the_scenarios_order(fecs, protocol, near, far, dscp):
    tunnels = [Tunnel(TunnelConfig("lsp", n, "r2", fec)) for n, fec in enumerate(fecs)]
    fields_named = {
        tunnel: sum(field is not None for field in (fec.protocol, fec.dscp, fec.ports or None))
        for tunnel, fec in zip(tunnels, fecs, strict=True)
        if SOURCES[0] in fec.sources
        and DESTINATIONS[0] in fec.destinations
        and fec.protocol in (None, protocol)
        and fec.dscp in (None, dscp)
        and (not fec.ports or fec.ports & {near, far})
    }
    closest = [t for t, named in fields_named.items() if named == max(fields_named.values())]
    ends = ip_address(SOURCES[0]).packed, ip_address(DESTINATIONS[0]).packed
    connection = Connection(protocol, *ends, near, far)
    assert Classifier(None, tunnels).candidates(connection, dscp) == closest
