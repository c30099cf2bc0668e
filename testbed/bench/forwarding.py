"""Frames per CPU-second at a router: beside two loops, and as its tables grow."""

from __future__ import annotations

import random
import socket
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from itertools import product
from statistics import median

from scapy.contrib.mpls import MPLS
from scapy.layers.l2 import Ether
from scapy.packet import bind_bottom_up

from testbed.bench.figure import Figure
from testbed.bench.transit import LOOP_ETHERTYPE, ROLES, transit

_SCAPY_BURST = 50
_FLAT = 1.5
"""The most that a frame may cost in the large case, as a multiple of the small."""
_IN_TURN, _SHUFFLED = "", " (shuffled)"
"""In turn, state is read in the order of its making, which suits the processor's cache."""
_SCHEMES = {"plain": {}, "GLRP": {"recovery": "glrp"}, "RFR": {"protection": "rfr"}}
_OF_BARE_LOOP = {"plain": 0.8, "GLRP": 0.6}

Rates = dict[str, list[float]]
_Case = tuple[Sequence[Mapping[str, str]], Mapping[str, str]]
"""The settings of each LSP, and those of the transit router."""


def bare_loop(inward: socket.socket, onward: socket.socket, frames: int) -> None:
    """The least that Python can do to swap a label."""
    receive, send, head = inward.recv, onward.send, bytes(12) + bytes.fromhex("8848 0001113f")
    for _ in range(frames):
        send(head + receive(2048)[18:])


def scapy_loop(inward: socket.socket, onward: socket.socket, frames: int) -> None:
    """Dissect, edit, rebuild."""
    for _ in range(frames):
        frame = Ether(inward.recv(2048))
        frame.src, frame.dst = frame.dst, frame.src
        frame[MPLS].label += 1
        frame[MPLS].ttl -= 1
        onward.send(bytes(frame))


def forwarding(lab: str, rounds: int = 40) -> Iterator[Figure]:
    """The agent under each scheme, beside a bare loop and a scapy loop."""
    bind_bottom_up(Ether, MPLS, type=LOOP_ETHERTYPE)
    with transit(list(_SCHEMES.values()), {}, lab) as place:
        contenders = {
            "scapy loop": partial(place.time_loop, scapy_loop, _SCAPY_BURST),
            "bare loop": partial(place.time_loop, bare_loop),
            **{name: partial(place.time_agent, range(n, n + 1)) for n, name in enumerate(_SCHEMES)},
        }
        rates = _take_turns(contenders, rounds)
        place.check()
    for name in rates:
        label = f"agent, {name}" if name in _SCHEMES else name
        yield Figure(label, rate_beside(rates[name], rates["bare loop"]), "frames/CPU-s")
    for name in _SCHEMES:
        ratio = _ratio(rates[name], rates["bare loop"])
        yield Figure(f"agent, {name} / bare loop", ratio, "x", least=_OF_BARE_LOOP.get(name))
    for name in _SCHEMES:
        yield Figure(f"agent, {name} / scapy loop", _ratio(rates[name], rates["scapy loop"]), "x")


def edges(lab: str, rounds: int = 20) -> Iterator[Figure]:
    """The ingress and the egress, each for a pair of hosts with one LSP."""
    with ExitStack() as labs:
        places = {
            name: labs.enter_context(transit([{**scheme, "match": {}}], {}, f"{lab}.{n}"))
            for n, (name, scheme) in enumerate(_SCHEMES.items())
        }
        contenders = {
            f"{role}, {name}": partial(place.time_agent, range(1), role)
            for name, place in places.items()
            for role in ("ingress", "egress")
        }
        rates = _take_turns(contenders, rounds)
        for place in places.values():
            place.check()
    for name, samples in rates.items():
        yield Figure(name, rate_beside(samples, rates["ingress, plain"]), "frames/CPU-s")


def scaling(lab: str, rounds: int = 30, many: int = 10_000) -> Iterator[Figure]:
    """Cost per frame with few and many LSPs, all in use, and with a small and a large GBuffer."""
    plain, glrp = [_SCHEMES["plain"]], [_SCHEMES["GLRP"]]
    lsps: dict[str, _Case] = {f"{count:,} LSPs": (plain * count, {}) for count in (10, many)}
    yield from _compare(lab, lsps, list(product(ROLES, (_IN_TURN, _SHUFFLED))), rounds)
    buffers = {f"{size} GBuffer": (glrp, {"buffer": size}) for size in ("24KB", "24MB")}
    # Enough bursts to fill the large buffer, were nothing to expire.
    yield from _compare(lab, buffers, [("transit", _IN_TURN)], 3 * rounds)


def _compare(
    lab: str, cases: Mapping[str, _Case], ways: list[tuple[str, str]], rounds: int
) -> Iterator[Figure]:
    """Each way is a role, and the order in which packets take the LSPs."""
    with ExitStack() as labs:
        places, contenders = [], {}
        for n, (name, (lsps, r2)) in enumerate(cases.items()):
            places.append(labs.enter_context(transit(lsps, r2, f"{lab}.{n}")))
            numbers = range(len(lsps))
            shuffled = tuple(random.Random(1).sample(numbers, len(lsps)))
            for role, order in ways:
                turns = shuffled if order == _SHUFFLED else numbers
                contenders[f"{role}{order}, {name}"] = partial(places[-1].time_agent, turns, role)
        rates = _take_turns(contenders, rounds)
        for place in places:
            place.check()
    small, large = cases
    for role, order in ways:
        way = role + order
        for name in cases:
            rate = rate_beside(rates[f"{way}, {name}"], rates[f"{way}, {small}"])
            yield Figure(f"{way}, {name}", 1e6 / rate, "us/frame")
        ratio = _ratio(rates[f"{way}, {small}"], rates[f"{way}, {large}"])
        yield Figure(f"{way}, {large} / {small}", ratio, "x", most=_FLAT)


def _take_turns(contenders: Mapping[str, Callable[[], float]], rounds: int) -> Rates:
    """One burst each, again and again, so that a change in the machine's speed meets them all."""
    rates: Rates = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, contender in contenders.items():
            rates[name].append(contender())
    return rates


def rate_beside(samples: list[float], reference: list[float]) -> float:
    """A contender's rate when the reference runs at its median.

    A shared machine has fast and slow spells, and each contender's own median may fall in either.
    """
    return median(reference) * _ratio(samples, reference)


def _ratio(these: list[float], those: list[float]) -> float:
    return median(this / that for this, that in zip(these, those, strict=True))
