"""The model of section 5.

`hops` is the paper's N, the links between the ingress and the router that detects the failure.
`load` is V/B, the source's rate over the LSP's bandwidth. Detection takes no time.
"""


def link_time_s(packet_bytes: float, bandwidth_bps: float, propagation_s: float) -> float:
    """T_link (eq. 2)."""
    return 8 * packet_bytes / bandwidth_bps + propagation_s


def restoration_s(hops: int, link_s: float, load: float) -> float:
    """From detection until the ingress has its tagged packet back (eq. 6)."""
    return link_s * (hops + 2 + 2 * (hops - 1) * load)


def haskin_restoration_s(hops: int, link_s: float) -> float:
    """The first packet comes back, and then the last goes there and back. Also eq. 7."""
    return 3 * hops * link_s


def saving(hops: int, load: float) -> float:
    """The share of Haskin's restoration time that RFR saves."""
    return 1 - restoration_s(hops, 1, load) / haskin_restoration_s(hops, 1)


def ingress_buffer_bytes(hops: int, link_s: float, rate_bps: float, load: float) -> float:
    """Eq. 11 as it follows from eq. 6 and 8 to 10. The paper prints -1 for the +1."""
    return 2 * link_s * rate_bps * ((hops - 1) * load + 1) / 8


def intermediate_buffer_bytes(link_s: float, rate_bps: float) -> float:
    """Eq. 12."""
    return 2 * link_s * rate_bps / 8
