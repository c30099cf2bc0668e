"""Figures 10 to 12, on the bundled `att` in virtual time.

One aggregate of Poisson traffic crosses all eight Gossip routers. The paper's link delays are not
given, but its "24 KB suffices up to 200 Mbit/s" needs a round trip under 0.96 ms, so ours are
divided by DELAY_DIVISOR. That is the one thing taken from the paper's result.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

from testbed.experiment.result import RouterResult
from testbed.loading import load_scenario
from testbed.papers.form import Figure, Panel, Row, Series
from testbed.papers.glrp import formulas
from testbed.papers.trials import Trials, simulate
from topologies.schema import Scenario

DELAY_DIVISOR = 20
PATH = ("ATLN", "STLS", "CHCG", "KSCY", "DLLS", "DNVR", "SNFN", "LA03")

_BUFFERS_KB = (0, 6, 12, 18, 24, 30)
_RATES_MBIT = (20, 65, 110, 155, 200)
_LOSSES = (0.0001, 0.01, 0.02, 0.04)
_RATE_IN_FIGURE_11_MBIT = 140
_PACKET_BYTES = 1000
_STORED_BYTES = _PACKET_BYTES + 4  # with its control word


class Case(NamedTuple):
    buffer_kb: int
    """0 is no recovery at all."""
    rate_mbit: float
    loss: float
    """Of the whole path, spread evenly over the routers after the first."""
    kind: str = "poisson"
    packets: int = 0
    seed: int = 0

    @property
    def discard(self) -> float:
        return float(1 - (1 - self.loss) ** (1 / (len(PATH) - 1)))

    @property
    def packets_per_s(self) -> float:
        return self.rate_mbit * 1e6 / (8 * _PACKET_BYTES)


class Outcome(NamedTuple):
    hit_percent: float | None
    delivered_percent: float
    delay_ms: float | None


def settings(case: Case) -> dict[str, Any]:
    ends = {"from": "source", "to": "sink"}
    # As in the paper. Acknowledgements on a GLRP LSP would take half of each GBuffer.
    one_way = {"bidirectional": False}
    links = _att().links.items()
    recovery = "glrp" if case.buffer_kb else "none"
    flow = {"kind": case.kind, "size": _PACKET_BYTES, "rate": f"{case.rate_mbit}Mbit"}
    return {
        "seed": case.seed,
        "duration": f"{case.packets / case.packets_per_s:.6f}s",
        **{f"links.{name}.delay": f"{k.ways[0].delay_s / DELAY_DIVISOR:.9f}s" for name, k in links},
        **{f"routers.{name}.buffer": f"{case.buffer_kb}KB" for name in PATH},
        **{f"routers.{name}.discard": f"{100 * case.discard:.9f}%" for name in PATH[1:]},
        f"routers.{PATH[0]}.discard": 0,
        "hosts": {"source": PATH[0], "sink": PATH[-1]},
        "lsps": {
            "gold": ends | one_way | {"path": list(PATH), "recovery": recovery, "ordered": False},
            "back": {"from": "sink", "to": "source", "path": list(PATH[::-1])} | one_way,
        },
        "flows": {"aggregate": ends | flow},
    }


def measure(case: Case) -> Outcome:
    result = simulate("att", settings(case))
    flow = result.flows["aggregate"]
    hits = hit_percent(*result.routers.values())
    return Outcome(hits, 100 * flow.received / flow.sent, flow.delay_ms.mean)


def hit_percent(*routers: RouterResult) -> float | None:
    """Successful reads over all reads of a GBuffer (section 6)."""
    hits = sum(router.gbuffer_hits for router in routers)
    misses = sum(router.gbuffer_misses for router in routers)
    return 100 * hits / (hits + misses) if hits + misses else None


def predict(case: Case) -> Outcome:
    """A packet that the nearest router has overwritten is gone from all further back too."""
    links_s, held = _path_delays_s(), case.buffer_kb * 1000 // _STORED_BYTES
    hits = reads = waited_s = 0.0
    delivered = 1.0
    for at in range(1, len(PATH)):
        round_trip_s = formulas.round_trip_s(links_s, at, 1)
        if case.kind == "poisson":
            found = formulas.still_buffered(held, case.packets_per_s, round_trip_s)
        else:
            found = float(math.floor(case.packets_per_s * round_trip_s) < held)
        hits, reads = hits + found, reads + found + (1 - found) * at
        waited_s += case.discard * found * round_trip_s
        delivered *= 1 - case.discard * (1 - found)
    resent_s = formulas.end_to_end_s(links_s) - sum(links_s)
    delay_s = sum(links_s) + waited_s + (1 - delivered) * resent_s
    return Outcome(100 * hits / reads if held else None, 100 * delivered, 1e3 * delay_s)


def figures_10_and_12(trials: Trials) -> Iterator[Figure | Row]:
    trials.step("virtual time: att, by rate and buffer")
    buffers, rates = ((0, 6, 24), (20, 200)) if trials.quick else (_BUFFERS_KB, _RATES_MBIT)
    cases = [Case(kb, rate, _LOSSES[-1]) for kb in buffers for rate in rates]
    found = _measure_all(trials, cases)
    setting = f"{_LOSSES[-1]:.0%} is discarded on the way. The curves follow from rate × RTT_d."
    for number, title, field, y_label in (
        (10, "buffer hit ratio", "hit_percent", "Hit ratio (%)"),
        (12, "delivery ratio", "delivered_percent", "Delivered (%)"),
    ):
        series = _series(found, field, "rate_mbit", range(20, 201, 3), lambda rate: rate)
        yield Figure(
            name=f"figure-{number}",
            title=f"Figure {number}: {title}",
            caption=f"att with its delays divided by {DELAY_DIVISOR}. {setting}",
            panels=[Panel(x_label="Incoming rate (Mbit/s)", y_label=y_label, series=series)],
        )
    for case, ours in found.items():
        if case.rate_mbit == rates[0] and case.buffer_kb == 6:
            yield _row("hit ratio", case, "Fig. 10: over 65", 65, ours.hit_percent)
        if case.rate_mbit == rates[-1]:
            model = predict(case)
            if case.buffer_kb >= 24:
                yield _row("hit ratio", case, "Fig. 10: close to 100", 100, ours.hit_percent)
            if case.buffer_kb == 24:  # to tell what bursts cost
                steady = measure(case._replace(kind="udp")).hit_percent
                yield _row("hit ratio, constant rate", case, "Fig. 10: close to 100", 100, steady)
            if case.buffer_kb:
                yield _row("hit ratio", case, "rate × RTT_d", model.hit_percent, ours.hit_percent)
            yield _row(
                "delivered", case, "rate × RTT_d", model.delivered_percent, ours.delivered_percent
            )


def figure_11(trials: Trials) -> Iterator[Figure | Row]:
    trials.step("virtual time: att, by loss and buffer")
    buffers, losses = ((0, 30), _LOSSES[-1:]) if trials.quick else (_BUFFERS_KB, _LOSSES)
    cases = [Case(kb, _RATE_IN_FIGURE_11_MBIT, loss, "arq") for kb in buffers for loss in losses]
    found = _measure_all(trials, cases)
    series = _series(found, "delay_ms", "loss", _LOSSES, lambda loss: 100 * loss)
    yield Figure(
        name="figure-11",
        title="Figure 11: end-to-end delay",
        caption=f"A steady {_RATE_IN_FIGURE_11_MBIT} Mbit/s, whose source sends again what GLRP "
        "does not repair. The curves are eq. 3 and 14, which leave out transmission time and the "
        "5 ms margin of the source's time-out.",
        panels=[Panel(x_label="Discarded (%)", y_label="Mean delay (ms)", series=series)],
    )
    for case, ours in found.items():
        if case.loss == _LOSSES[-1] and case.buffer_kb in (buffers[0], buffers[-1]):
            yield Row(
                quantity=f"mean delay, {_label(case.buffer_kb)}, {case.loss:.0%} discarded (ms)",
                basis="eq. 3 and 14",
                paper=predict(case).delay_ms,
                ours=ours.delay_ms,
                source="sim",
            )


def _measure_all(trials: Trials, cases: Sequence[Case]) -> dict[Case, Outcome]:
    packets = 2000 if trials.quick else 8000
    cases = [
        case._replace(packets=packets, seed=len(cases) * trials.seed + n)
        for n, case in enumerate(cases)
    ]
    return dict(zip(cases, trials.each(measure, cases), strict=True))


def _series(
    found: Mapping[Case, Outcome],
    field: str,
    varied: str,
    curve: Sequence[Any],
    shown: Callable[[float], float],
) -> list[Series]:
    series = []
    for buffer_kb in dict.fromkeys(case.buffer_kb for case in found):
        label, cases = _label(buffer_kb), [c for c in found if c.buffer_kb == buffer_kb]
        model = [getattr(predict(cases[0]._replace(**{varied: at})), field) for at in curve]
        x = [shown(getattr(case, varied)) for case in cases]
        y = [getattr(found[case], field) for case in cases]
        if any(value is not None for value in y):
            series.append(Series(label=label, source="formula", x=list(map(shown, curve)), y=model))
            series.append(Series(label=label, source="sim", x=x, y=y))
    return series


def _row(quantity: str, case: Case, basis: str, paper: float | None, ours: float | None) -> Row:
    quantity = f"{quantity}, {_label(case.buffer_kb)}, {case.rate_mbit:g} Mbit/s (%)"
    return Row(quantity=quantity, basis=basis, paper=paper, ours=ours, source="sim")


def _label(buffer_kb: int) -> str:
    return f"{buffer_kb} KB" if buffer_kb else "no GLRP"


@cache
def _att() -> Scenario:
    return load_scenario("att")


def _path_delays_s() -> list[float]:
    return [_att().way(a, b).delay_s / DELAY_DIVISOR for a, b in pairwise(PATH)]
