"""Section 6's evaluation: privileged and plain connections on the same paths through `att`.

Its links have room for all its FECs, so the two busiest are slowed until they congest. Each pair of
its hosts whose path crosses one of them has a privileged connection and a plain one.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from testbed.experiment.result import Result
from testbed.papers.form import Figure, Panel, Row, Series, Source
from testbed.papers.glrp import busiest
from testbed.papers.sampling import run_mean
from testbed.papers.trials import Trials, simulate

GROUPS = ("privileged", "plain")
_DEMAND_MBIT = 4
"""Of each connection: the paper's largest FEC."""
_SHARE_MBIT, _QUEUE_PACKETS = 2.5, 8
"""What a slowed link has for each of its connections. The queue is about one round trip's worth."""
_WARM_UP_S = 1.0
_RUNS = 2
_LOSSES = (0.01, 1.0, 4.0)
_BASIS = "section 6, no number"
_UNASKED = ("suspended", "budget", "exceptions")
"""Words of the cautions that matter here. The congestion that the others tell of was asked for."""


class Variant(NamedTuple):
    glrp: bool
    ecn: bool
    red: bool

    @property
    def label(self) -> str:
        scheme = "GLRP" + " with ecn" * self.ecn if self.glrp else "no GLRP"
        return scheme + ", RED" * self.red


DROP_TAIL = (Variant(False, False, False), Variant(True, False, False), Variant(True, True, False))
VARIANTS = (*DROP_TAIL, *(variant._replace(red=True) for variant in DROP_TAIL))


class Case(NamedTuple):
    variant: Variant
    percent: float
    on_link: bool
    """The slowed link loses that share. Otherwise the router after it discards it."""
    seed: int = 0
    seconds: float = 4.0
    links: int = len(busiest.BOTTLENECKS)
    pairs: int | None = None
    """The most on each link."""

    @property
    def paths(self) -> dict[busiest.Hop, dict[str, list[str]]]:
        """Across each slowed link."""
        return {
            hop: dict(islice(busiest.paths_across(hop).items(), self.pairs))
            for hop in busiest.BOTTLENECKS[: self.links]
        }

    @property
    def loss(self) -> str:
        return f"{self.percent:g}% {'lost on the link' if self.on_link else 'discarded'}"


class Share(NamedTuple):
    """What the mean connection of one group got."""

    goodput_mbit: float
    resent_percent: float
    delay_ms: float


class Outcome(NamedTuple):
    """At one slowed link. No connection crosses two, so each link of a run is a sample."""

    shares: dict[str, Share]
    cautions: list[str]


_AXES = {
    "goodput_mbit": "Goodput of a connection (Mbit/s)",
    "resent_percent": "Sent again by the source (%)",
    "delay_ms": "Mean delay of a packet (ms)",
}


def scenario_of(case: Case, flow: Mapping[str, Any]) -> dict[str, Any]:
    glrp, ecn, red = case.variant
    gold = busiest.GOLD | {"recovery": "glrp" if glrp else "none", "ecn": ecn}
    groups = dict(zip(GROUPS, (gold, {}), strict=True))  # the plain LSP takes all replies back
    paths = {name: path for each in case.paths.values() for name, path in each.items()}
    scenario = busiest.network(paths, groups, {"cc": "reno", **flow}, case.seed)
    for hop, its in case.paths.items():
        link, connections = busiest.link_of(scenario, hop), len(GROUPS) * len(its)
        link["rate"] = f"{connections * _SHARE_MBIT:g}Mbit"
        link["queue"], link["aqm"] = connections * _QUEUE_PACKETS, "red" if red else "droptail"
        if case.on_link:
            link["loss"] = busiest.one_way(hop, f"{case.percent}%", 0)
        else:
            scenario["routers"][hop[1]]["discard"] = f"{case.percent}%"
    return scenario | {"duration": f"{case.seconds}s"}


def outcomes(case: Case, result: Result) -> list[Outcome]:
    cautions = [line for line in result.cautions if any(word in line for word in _UNASKED)]
    return [
        Outcome({g: _share(result, [f"{g}_{name}" for name in paths]) for g in GROUPS}, cautions)
        for paths in case.paths.values()
    ]


def _share(result: Result, flows: Sequence[str]) -> Share:
    new_bytes, delays_s, end_s = 0, [], result.played_s or 0.0
    for records in (result.records[name] for name in flows):
        times_s = np.asarray(records.received_s)
        settled = (times_s >= _WARM_UP_S) & (times_s < end_s)
        new_bytes += int(np.asarray(records.new_bytes)[settled].sum())
        delays_s.append(records.delays_s()[settled])
    resent = sum(result.flows[name].retransmissions or 0 for name in flows)
    return Share(
        8e-6 * new_bytes / (end_s - _WARM_UP_S) / len(flows),
        100 * resent / sum(result.flows[name].sent for name in flows),
        1e3 * float(np.concatenate(delays_s).mean()),
    )


def measure(case: Case) -> list[Outcome]:
    flow = {"kind": "quic", "rate": f"{_DEMAND_MBIT}Mbit"}
    return outcomes(case, simulate(scenario_of(case, flow)))


def in_virtual_time(trials: Trials) -> Iterator[Figure | Row]:
    trials.step("virtual time: privileged and plain connections on att")
    if trials.quick:
        points = [Case(variant, 1.0, False, seconds=3, links=1, pairs=1) for variant in DROP_TAIL]
    else:
        points = [
            Case(variant, percent, False)
            for percent in _LOSSES
            for variant in (VARIANTS if percent in (_LOSSES[0], _LOSSES[-1]) else DROP_TAIL)
        ]
        points += [Case(variant, _LOSSES[-1], True) for variant in DROP_TAIL]
    seeds = range(_RUNS * trials.seed, _RUNS * (trials.seed + 1))
    runs = iter(trials.each(measure, [p._replace(seed=seed) for p in points for seed in seeds]))
    found = {point: [each for run in islice(runs, _RUNS) for each in run] for point in points}
    yield from _rows(trials, found, "QUIC", "sim")
    connections = len(GROUPS) * sum(map(len, points[0].paths.values()))
    links = " and ".join("-".join(hop) for hop in points[0].paths)
    for field, axis in _AXES.items():
        yield Figure(
            name=f"sharing-{field.partition('_')[0]}",
            title=f"Privileged and plain connections on att: {axis[0].lower()}{axis[1:]}",
            caption=f"{connections} QUIC connections with Reno, half of them privileged, share "
            f"{links}. Each asks for {_DEMAND_MBIT} Mbit/s where there is {_SHARE_MBIT} Mbit/s for "
            "it, and the next router discards. Goodput and delay leave out the first second. Bars "
            f"are 95% intervals over each such link in {_RUNS} runs of {points[0].seconds:g} s.",
            panels=[_panel(found, group, field) for group in GROUPS],
        )


def live(trials: Trials) -> Iterator[Row]:
    """The kernel's TCP, on one link with as many connections as a small machine can carry."""
    found = {}
    for variant in DROP_TAIL[-1:] if trials.quick else VARIANTS[:4]:
        case = Case(variant, 1.0, False, trials.seed, 2 if trials.quick else 6, links=1, pairs=2)
        if result := trials.live(
            f"TCP on att, {variant.label}", scenario_of(case, {"kind": "tcp"})
        ):
            found[case] = outcomes(case, result)
    yield from _rows(trials, found, "TCP", "live")


def _rows(
    trials: Trials, found: Mapping[Case, Sequence[Outcome]], transport: str, source: Source
) -> Iterator[Row]:
    for case, samples in found.items():
        what = f"{case.variant.label}, {case.loss}"
        if cautions := [caution for each in samples for caution in each.cautions]:
            trials.cautions.append(f"In a run of {transport} on att ({what}), {cautions[0]}.")
        for group in GROUPS:
            goodputs = [each.shares[group].goodput_mbit for each in samples]
            mean, error = run_mean(goodputs) if len(goodputs) > 1 else (goodputs[0], None)
            yield Row(
                quantity=f"{group} {transport} on att, {what} (Mbit/s)",
                basis=_BASIS,
                paper=None,
                ours=mean,
                error=error,
                source=source,
            )


def _panel(found: Mapping[Case, Sequence[Outcome]], group: str, field: str) -> Panel:
    series = []
    for variant in VARIANTS:
        estimates = {
            case.percent: run_mean([getattr(each.shares[group], field) for each in samples])
            for case, samples in found.items()
            if case.variant == variant and not case.on_link
        }
        if estimates:
            y, error = zip(*estimates.values(), strict=True)
            label, x = variant.label, list(estimates)
            points = Series(label=label, source="sim", x=x, y=y, error=error)
            if len(x) == len(_LOSSES):  # a line past a loss that was not tried would mislead
                points.style = "joined"
            series.append(points)
    return Panel(
        title=group.capitalize(),
        x_label="Discarded (%)",
        y_label=_AXES[field],
        series=series,
        log_x=True,
        from_zero=True,
    )
