"""What loss in bursts does to section 6's rule that a GBuffer needs rate x RTT_d.

One steady FEC crosses one of att's busiest links, with its real delay. Nothing else does, so a
burst of the link's is a burst of the FEC's.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

from testbed.papers.form import Figure, Panel, Row, Series
from testbed.papers.glrp import busiest, formulas
from testbed.papers.sampling import run_mean
from testbed.papers.trials import Trials, simulate

_HOP = busiest.BOTTLENECKS[0]
_RATE_BPS, _PACKET_BYTES, _LOSS = 4e6, 1000, 0.04
_STORED_BYTES = _PACKET_BYTES + 4  # with its control word
_PACKETS_PER_S = _RATE_BPS / (8 * _PACKET_BYTES)
_BURSTS = (None, 5, 20)
_BUFFERS_KB = (6, 12, 18, 24, 48, 96)
_TABULATED_KB = (12, 24, 96)


class Case(NamedTuple):
    burst: int | None
    """The mean number of frames lost in a row. With None, each is lost independently."""
    buffer_kb: int
    seconds: int
    seed: int


def measure(case: Case) -> float:
    """Recovered, in percent. With `ordered: false`, a repaired packet is a reordered one."""
    paths = dict([min(busiest.paths_across(_HOP).items(), key=lambda item: len(item[1]))])
    lsp = busiest.GOLD | {"ordered": False, "diameter": 1}
    steady = {"rate": f"{_RATE_BPS:.0f}bit", "size": _PACKET_BYTES}
    scenario = busiest.network(paths, {"fec": lsp}, steady, case.seed)
    scenario["duration"] = f"{case.seconds}s"
    scenario["routers"][_HOP[0]]["buffer"] = f"{case.buffer_kb}KB"
    link = busiest.link_of(scenario, _HOP)
    link["loss"] = busiest.one_way(_HOP, f"{_LOSS:.0%}", 0)
    link["burst"] = case.burst and busiest.one_way(_HOP, case.burst, "none")
    (flow,) = simulate(scenario).flows.values()
    return 100 * flow.reordered / (flow.reordered + flow.lost)


def predict(burst: int | None, buffer_kb: float) -> float:
    held = int(buffer_kb * 1000 // _STORED_BYTES)
    spare = held - 1 - math.floor(_PACKETS_PER_S * _round_trip_s())
    return 100 * formulas.outlasts_burst(spare, 1 - 1 / burst if burst else _LOSS)


def buffer_for_bursts(trials: Trials) -> Iterator[Figure | Row]:
    trials.step("virtual time: att, by burst and buffer")
    bursts, buffers, seconds, runs = (
        (_BURSTS[:2], (12,), 4, 2) if trials.quick else (_BURSTS, _BUFFERS_KB, 20, 3)
    )
    seeds = range(runs * trials.seed, runs * trials.seed + runs)
    cases = [Case(b, kb, seconds, seed) for b, kb, seed in product(bursts, buffers, seeds)]
    found = dict(zip(cases, trials.each(measure, cases), strict=True))
    curve, series = range(3, _BUFFERS_KB[-1] + 1), []
    for burst in bursts:
        label = f"bursts of {burst}" if burst else "independent loss"
        ours = [run_mean([found[Case(burst, kb, seconds, s)] for s in seeds]) for kb in buffers]
        means, errors = zip(*ours, strict=True)
        series += [
            Series(label=label, source="formula", x=curve, y=[predict(burst, kb) for kb in curve]),
            Series(label=label, source="sim", x=buffers, y=means, error=errors),
        ]
        for kb, (mean, error) in zip(buffers, ours, strict=True):
            if kb in _TABULATED_KB:
                yield Row(
                    quantity=f"recovered, {label}, {kb} KB (%)",
                    basis="rate × RTT_d, and the burst",
                    paper=predict(burst, kb),
                    ours=mean,
                    error=error,
                    source="sim",
                )
    needed_kb = formulas.buffer_needed_bytes(_RATE_BPS, _round_trip_s()) / 1000
    yield Figure(
        name="bursts",
        title="The GBuffer that loss in bursts needs",
        caption=f"A steady {_RATE_BPS / 1e6:g} Mbit/s on att's link {'-'.join(_HOP)}, which loses "
        f"{_LOSS:.0%}. The paper's rate × RTT_d is {needed_kb:.0f} KB. The curves add the rest of "
        "the burst to that, and leave out repairs that are lost in their turn. Bars are 95% "
        f"intervals over {runs} runs of {seconds} s.",
        panels=[Panel(x_label="GBuffer (KB)", y_label="Recovered (%)", log_x=True, series=series)],
    )


def _round_trip_s() -> float:
    return sum(way.delay_s for way in busiest.att().find_link("-".join(_HOP)).ways)
