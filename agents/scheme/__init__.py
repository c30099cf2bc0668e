"""The contract for schemes. With agents.wire, this is all that one imports, built in or not.

hooks.py has what a scheme implements, and router.py and lsps.py what it may touch.
docs/own-scheme.md is the guide.
"""

from agents.clock import Clock, Timer
from agents.config import Service, TunnelConfig
from agents.forwarding.allowance import NOTICE_SHARE, Lane, Ration
from agents.forwarding.kernel import Gate
from agents.forwarding.outbox import Outbox
from agents.forwarding.port import Forward
from agents.forwarding.resequencer import Resequencer
from agents.rows import LfibRow, Row
from agents.scheme.hooks import Scheme, Stage
from agents.scheme.lsps import LINGER_S, Leg, Lsp, Speaker, Terminus, Tunnel
from agents.scheme.registry import find_scheme, scheme_names
from agents.scheme.router import NextHop, Node, Topology
from agents.te.database import Hop, Route

__all__ = [
    "LINGER_S",
    "NOTICE_SHARE",
    "Clock",
    "Forward",
    "Gate",
    "Hop",
    "Lane",
    "Leg",
    "LfibRow",
    "Lsp",
    "NextHop",
    "Node",
    "Outbox",
    "Ration",
    "Resequencer",
    "Route",
    "Row",
    "Scheme",
    "Service",
    "Speaker",
    "Stage",
    "Terminus",
    "Timer",
    "Topology",
    "Tunnel",
    "TunnelConfig",
    "find_scheme",
    "scheme_names",
]
