"""Whether the machine, and not the scenario, shaped a live result."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TypedDict

from agents.linux.health import HealthReport
from testbed.experiment.result import Fidelity

# A shared machine stalls for 40 ms now and then, which moves a tail and no more. What passes these
# limits moves medians, or is long enough to overflow a queue or to be taken for a failure.
LATENESS_LIMITS_MS = {"p50": 2.0, "p99": 30.0, "max": 200.0}
EVENT_LATENESS_LIMIT_MS = 100.0
BUSY_LIMIT = 0.85
LEAST_IDLE = 0.05
STARVED_P99_MS = 5.0
CLOCK_STEP_LIMIT_MS = 0.5
ADDED_SHARE_LIMIT, ADDED_LIMIT_MS = 0.05, 1.0
HELD_SHARE_LIMIT = 0.1  # of a round trip however short, as goodput is a window for each

_HOW_OFTEN = {"p50": "half the time", "p99": "1% of the time", "max": "once"}
_LIGHTEN = (
    "Use router_defaults.forwarding=kernel (with sudo) if you do not yet, lower the flows' rates "
    "or raise their packet size, give tcp a link rate to run into, or use --engine sim, which "
    "waits for the machine."
)
_SLOW_QUIC = (
    "aioquic is written in Python: give quic flows a lower rate or a slower, longer path, or "
    "use --engine sim, which waits for the machine."
)
_QUIETEN = "Stop other work on this machine, or give it more processors, and run again."


class MachineLoad(TypedDict):
    cpus: int
    cpu_idle: float | None
    cpu_stolen: float | None
    backlog_drops: int


class SourceRates(TypedDict):
    offered_mbit: float | None
    achieved_mbit: float
    kept_up: bool


class FlowDelay(TypedDict):
    p50_ms: float | None
    added_ms: float | None
    """The part of it that the machine added, by estimate. Both are None if nothing arrived."""


class QuicEnds(TypedDict):
    round_trip_ms: float
    held_ms: float
    peak_busy: float


class _OfQuic(TypedDict, total=False):
    quic: dict[str, QuicEnds]


class Measurements(MachineLoad, _OfQuic):
    """What a live run notes of the machine. docs/experiments.md explains each."""

    played_s: float
    agents: dict[str, HealthReport]
    relay: HealthReport | None
    hosts: dict[str, HealthReport]
    event_lateness_ms: float
    outside_changes: int
    flows: dict[str, SourceRates]
    delays: dict[str, FlowDelay]


def judge(measurements: Measurements) -> Fidelity:
    """The verdict on a run."""
    findings = list(_findings(measurements))
    return Fidelity(
        ok=not findings,
        reasons=list(dict.fromkeys(reason for reason, _ in findings)),
        advice=list(dict.fromkeys(advice for _, advice in findings)),
        measurements=dict(measurements),
    )


def _findings(measured: Measurements) -> Iterator[tuple[str, str]]:
    processes = {f"the agent of {name}": health for name, health in measured["agents"].items()}
    processes |= {
        f"the hosts' {name} process": health for name, health in measured["hosts"].items()
    }
    if measured["relay"]:
        processes["the link relay"] = measured["relay"]
    elapsed_s, idle = measured["played_s"], measured["cpu_idle"]
    own_share = sum(health["cpu_s"] for health in processes.values()) / measured["cpus"] / elapsed_s
    cure = _LIGHTEN if own_share > 0.4 else _QUIETEN
    if delayed := _delayed(measured["delays"]):
        yield delayed, _LIGHTEN
        if cure != _LIGHTEN:
            yield delayed, cure
    for reason in _slow_quic(measured.get("quic", {})):
        yield reason, _SLOW_QUIC
    for who, health in processes.items():
        if health["socket_drops"]:
            yield f"{who} lost {health['socket_drops']} packets in its sockets", _LIGHTEN
        if health["cpu_s"] * health.get("routers_in_process", 1) > BUSY_LIMIT * elapsed_s > 0.5:
            whose = "the agents' process" if health.get("routers_in_process", 1) > 1 else who
            yield f"{whose} needed a whole processor", _LIGHTEN
        if abs(health.get("clock_step_s", 0.0)) * 1e3 > CLOCK_STEP_LIMIT_MS:
            yield f"the system clock was set while {who} was timing packets", "Run again."
    for quantile, limit_ms in LATENESS_LIMITS_MS.items():
        late_ms = {who: health["lateness_ms"][quantile] for who, health in processes.items()}
        late = sorted((who for who in late_ms if late_ms[who] > limit_ms), key=late_ms.__getitem__)
        if late:
            reason = f"{late[-1]} ran {late_ms[late[-1]]:.0f} ms late {_HOW_OFTEN[quantile]}"
            others = f" (and {len(late) - 1} more ran over {limit_ms:.0f} ms late)"
            yield reason + others * (len(late) > 1), cure
    # Low-priority work can soak up all idle time and harm nothing, so idleness alone says little.
    worst_p99_ms = max((health["lateness_ms"]["p99"] for health in processes.values()), default=0)
    if (
        idle is not None
        and idle < LEAST_IDLE
        and (worst_p99_ms > STARVED_P99_MS or own_share > 0.7)
    ):
        yield f"the processors were only {idle:.0%} idle", cure
    if measured["backlog_drops"]:
        yield f"the kernel's input backlog dropped {measured['backlog_drops']} packets", _LIGHTEN
    if measured["event_lateness_ms"] > EVENT_LATENESS_LIMIT_MS:
        reason = f"an event was played {measured['event_lateness_ms']:.0f} ms late"
        yield reason, "Space the events further apart, or stop other work on this machine."
    for name, flow in measured["flows"].items():
        if flow["kept_up"]:
            continue
        if flow["offered_mbit"] is None:
            yield f"flow {name} could not open all its connections", "Lower its arrivals."
        else:
            rates = f"{flow['achieved_mbit']:.3g} of its {flow['offered_mbit']:.3g} Mbit/s"
            yield f"flow {name} could send only {rates}", _LIGHTEN


def share_of_limit(delay: FlowDelay) -> float:
    """What the machine added to a flow, where more than 1 is flagged."""
    added_ms, p50_ms = delay["added_ms"] or 0.0, delay["p50_ms"] or 0.0
    return added_ms / allowed_ms(p50_ms - added_ms)


def allowed_ms(true_ms: float) -> float:
    """By how much the machine may move a median delay."""
    return max(ADDED_SHARE_LIMIT * true_ms, ADDED_LIMIT_MS)


def _slow_quic(flows: dict[str, QuicEnds]) -> Iterator[str]:
    """Of the quic flows whose own ends slowed them, the worst in each way."""
    if not flows:
        return
    name = max(flows, key=lambda name: flows[name]["peak_busy"])
    if flows[name]["peak_busy"] > BUSY_LIMIT:
        yield f"the QUIC endpoints needed a whole processor while flow {name} ran"
    name = max(flows, key=lambda name: flows[name]["held_ms"] / flows[name]["round_trip_ms"])
    if flows[name]["held_ms"] > HELD_SHARE_LIMIT * flows[name]["round_trip_ms"]:
        held = "{held_ms:.1f} ms, beside a round trip of {round_trip_ms:.1f} ms"
        yield f"the QUIC endpoints of flow {name} held packets for {held.format_map(flows[name])}"


def _delayed(delays: dict[str, FlowDelay]) -> str | None:
    """Of the flows whose delay the machine has shaped, the worst."""
    found = [name for name, delay in delays.items() if share_of_limit(delay) > 1]
    if not found:
        return None
    name = max(found, key=lambda name: share_of_limit(delays[name]))
    added = "about {added_ms:.1f} of the {p50_ms:.1f} ms".format_map(delays[name])
    others = f" (and over {ADDED_SHARE_LIMIT:.0%} to {len(found) - 1} more)" * (len(found) > 1)
    return f"the machine added {added} of flow {name}{others}"
