"""`run`: up, flows, events, down."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from testbed.errors import InputError
from testbed.experiment import store
from testbed.experiment.flows import plan_flows
from testbed.experiment.interruption import Interruption
from testbed.experiment.play import Play, Progress
from testbed.experiment.result import Result
from testbed.experiment.stage import Stage
from testbed.loading import load_scenario
from testbed.plan import Plan
from topologies.schema import Scenario

ENGINES = ("mininet", "sim")
PCAP_FOLDER = "pcap"


def run(
    scenario: str | Path | Mapping[str, Any] | Scenario,
    overrides: Sequence[str] | Mapping[str, Any] = (),
    engine: str = "mininet",
    out: str | Path | None = None,
    pcap: bool = False,
    *,
    lab: str = "default",
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Play a scenario's flows and events, and return what the receiving hosts measured.

    Nothing is saved unless `out` names a folder. `progress` is given the share played, 0 to 1.
    Ctrl-C ends the flows early and returns a result with `interrupted` set.
    """
    loaded = load_scenario(scenario, overrides)
    check(loaded, engine)
    if pcap and out is None:
        raise InputError("pcap: captures need a folder; give `out` too")
    folder = None if out is None else store.claim_folder(out, loaded.name, overwrite)
    plan, interruption = Plan(loaded), Interruption()
    with ExitStack() as until_saved:
        with _pcap_folder(folder, pcap) as pcap_dir, _stage(plan, engine, lab, pcap_dir) as stage:
            # Until here Ctrl-C simply aborts, as there is nothing to keep.
            until_saved.enter_context(interruption.listening())
            result = Play(stage, plan_flows(plan), interruption, progress).run(engine)
        if folder:
            store.save(result, folder)
    return result


def check(scenario: Scenario, engine: str) -> None:
    """Refuse, before anything is built, what this engine cannot play."""
    if engine not in ENGINES:
        raise InputError(f"engine: there is no {engine!r}; choose from {', '.join(ENGINES)}")
    first_with: dict[tuple[object, ...], str] = {}
    for name, flow in scenario.flows.items():
        if flow.kind == "tcp" and engine == "sim":
            raise scenario.error(
                f"flows.{name}.kind",
                "tcp is the kernel's own, so it cannot run in virtual time; "
                "use --engine mininet, or kind: arq",
            )
        identity = (flow.kind == "tcp", flow.source, flow.destination, flow.ipv6, flow.port)
        twin = first_with.setdefault(identity, name)
        if flow.port and scenario.flows[twin].lsp != flow.lsp:
            raise scenario.error(
                f"flows.{name}.port",
                f"{twin} has the same hosts and port but another lsp, and the ingress could not "
                "tell them apart; give one of them another port",
            )
    if engine == "mininet":
        from testbed.experiment.live.tcp import check_tcp_flows

        check_tcp_flows(scenario)


@contextmanager
def _stage(plan: Plan, engine: str, lab: str, pcap_dir: Path | None) -> Iterator[Stage]:
    if engine == "mininet":
        from testbed.experiment.live.stage import live_stage

        with live_stage(plan.scenario, lab, pcap_dir) as stage:
            yield stage
        return
    from testbed.experiment.virtual import VirtualStage
    from testbed.sim import Network

    try:
        network = Network(plan, pcap_dir)
        network.wait_ready()
        yield VirtualStage(network)
    except OSError as error:
        if pcap_dir is None:
            raise
        raise store.write_failure(pcap_dir, error) from None


@contextmanager
def _pcap_folder(folder: Path | None, wanted: bool) -> Iterator[Path | None]:
    if folder is None:
        yield None
        return
    pcap_dir = folder / PCAP_FOLDER
    try:
        for stale in pcap_dir.glob("*.pcap"):  # of the run that this one overwrites
            stale.unlink()
        if wanted:
            store.make_folder(pcap_dir)
    except OSError as error:
        raise store.write_failure(pcap_dir, error) from None
    try:
        yield pcap_dir if wanted else None
    finally:
        for path in pcap_dir.glob("*.pcap"):
            store.give_to_caller(path)
        with suppress(OSError):
            pcap_dir.rmdir()  # only if it is empty
