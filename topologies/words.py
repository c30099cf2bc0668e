"""What people and other tools call our keys and keywords, which no spelling check would find."""

from __future__ import annotations

import re
from collections.abc import Collection
from os.path import commonprefix

from topologies.errors import nearest
from topologies.fixes import Fix, instead

_LONGEST = 60
_LEAST_SHORTENED = 4
_LEAST_MISTYPED = 5
"""In a shorter word, another letter makes another word: node is not none."""

# Ours, and the others for it. A word counts only where ours may stand.
_OTHERS = {
    "at": "time when t after",
    "bandwidth": "rate bw capacity reserve reservation",
    "burst": "burstiness burst_length loss_burst run",
    "delay": "latency lat",
    "do": "action state",
    "duration": "time length",
    "events": "failures faults",
    "expect": "expected expectations assert checks",
    "flows": "traffic",
    "from": "source src ingress",
    "kind": "type protocol proto",
    "links": "edges",
    "loss": "drop packet_loss plr",
    "lsps": "tunnels",
    "path": "route ero primary",
    "queue": "buffer limit max_queue_size queue_size",
    "rate": "bandwidth bw capacity speed",
    "router": "node",
    "routers": "nodes switches",
    "size": "packet_size length",
    "srlg": "group groups",
    "stop": "end until",
    "to": "destination dst target egress",
    "via": "include through waypoints",
    "blackhole": "drop silent",
    "down": "cut fail failure break kill off disable stop",
    "kill": "down fail failure crash off stop",
    "restart": "up restore repair recover reboot on start",
    "up": "restore repair recover restart on enable start",
    "udp": "cbr constant",
    "1+1": "1plus1 one_plus_one",
    "frr": "fast_reroute fastreroute fast_re_route facility bypass local_repair",
    "glrp": "gossip",
    "none": "no off false disabled unprotected",
    "reroute": "restoration",
    "rfr": "reliable_fast_reroute reliable_and_fast_rerouting",
    "false": "0 n f disable disabled",
    "true": "1 y t enable enabled",
}


def meant(word: str, choices: Collection[str]) -> str | None:
    """The key or keyword among `choices` that `word` probably stands for."""
    plain = re.sub(r"[- ]+", "_", word.lower())
    ours = (choice for choice in choices if plain in _OTHERS.get(choice, "").split())
    slips = [choice for choice in choices if _is_slip(plain, choice.lower())]
    if not slips and len(plain) >= _LEAST_SHORTENED:
        slips = [choice for choice in choices if choice.lower().startswith(plain)]
    return next(ours, None) or (slips[0] if len(slips) == 1 else None)


def _is_slip(typed: str, ours: str) -> bool:
    """Whether it is one key off. Further off lie opposites, such as include and exclude."""
    typed, ours = typed[:_LONGEST].replace("_", ""), ours.replace("_", "")
    if re.sub("[a-z]", "", typed) != re.sub("[a-z]", "", ours):
        return False  # ipv4 is not ipv6, and 1:1 is not 1+1
    same = len(commonprefix([typed, ours]))
    typed, ours, is_long = typed[same:], ours[same:], len(ours) >= _LEAST_MISTYPED
    swapped = typed[1::-1] + typed[2:]
    return ours in (typed, typed[1:], swapped) or ours[1:] in (typed, typed[1:])[: 1 + is_long]


def other_keyword(word: str, choices: Collection[str]) -> list[Fix]:
    near = meant(word, choices)
    return [instead(word, near)] if near else []


def misspelt(name: str, known: Collection[str]) -> str | None:
    """r12 is no misspelling of r11: it is more likely a router that was left out."""
    near = nearest(name, known)
    return near if near and re.findall(r"[1-9]\d*", name) == re.findall(r"[1-9]\d*", near) else None


def other_name(name: str, known: Collection[str]) -> list[Fix]:
    near = misspelt(name, known)
    return [instead(name, near)] if near else []
