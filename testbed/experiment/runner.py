"""`run`: up, flows, events, down."""

from __future__ import annotations

import os
import platform
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from testbed.errors import InputError, TestbedError
from testbed.experiment import store
from testbed.experiment.expect.verdicts import check_expectations
from testbed.experiment.flows import plan_flows
from testbed.experiment.interruption import Interruption
from testbed.experiment.loading import load_scenario
from testbed.experiment.play import Play, Progress
from testbed.experiment.recording import form
from testbed.experiment.recording.recorder import Recorder, links_that_lose, may_have_clips
from testbed.experiment.result import Result
from testbed.experiment.stage import Stage
from testbed.plan import Plan
from testbed.sudo import give_to_caller
from topologies.reading.loader import Source
from topologies.reading.overrides import Overrides
from topologies.schema import Scenario
from topologies.values import link_ends

ENGINES = ("mininet", "sim")

_LEAST_MSS = 88  # the kernel's TCP_MIN_MSS
_CONGESTION_CONTROLS = Path("/proc/sys/net/ipv4/tcp_available_congestion_control")


def run(
    scenario: Source,
    overrides: Overrides = (),
    engine: str = "mininet",
    out: str | Path | None = None,
    pcap: bool = False,
    *,
    lab: str = "default",
    overwrite: bool = False,
    progress: Progress | None = None,
    replay: bool = True,
) -> Result:
    """Play a scenario's flows and events, and return what the receiving hosts measured.

    Nothing is saved unless `out` names a folder. `progress` is given the share played, 0 to 1.
    With `replay`, the folder also gets the recording from which `report` writes replay.html.
    Ctrl-C ends the flows early and returns a result with `interrupted` set.
    An expectation that fails raises nothing: see the result's `expectations`.
    """
    loaded = load_scenario(scenario, overrides)
    check(loaded, engine)
    if pcap and out is None:
        raise InputError("pcap: captures need a folder; give `out` too")
    if out is None:
        return play_into(None, loaded, engine, pcap, lab, progress)
    with store.claimed(out, loaded.name, overwrite) as folder:
        return play_into(folder, loaded, engine, pcap, lab, progress, replay)


def play_into(
    folder: Path | None,
    scenario: Scenario,
    engine: str,
    pcap: bool,
    lab: str,
    progress: Progress | None,
    replay: bool = True,
) -> Result:
    """Run a scenario that has passed `check`, and save it in a folder that has been claimed."""
    plan, interruption = Plan(scenario, in_turns=True), Interruption()
    began_s = time.monotonic()
    recorder = Recorder(plan) if folder and replay else None
    far_ends = links_that_lose(scenario) if recorder and pcap and engine != "sim" else []
    with (
        ExitStack() as until_saved,
        _pcap_folder(folder, store.PCAP_FOLDER, pcap) as pcap_dir,
        _pcap_folder(folder, store.FAR_PCAP_FOLDER, bool(far_ends)) as far_dir,
        _stage(plan, engine, lab, pcap_dir, _far_captures(far_dir, far_ends), recorder) as stage,
    ):
        # Until here Ctrl-C simply aborts, as there is nothing to keep.
        until_saved.enter_context(interruption.listening())
        result = Play(stage, plan_flows(plan), interruption, progress, recorder).run(engine)
        if folder:
            # After the lab has gone, and even if that goes badly.
            until_saved.callback(store.save, result, folder)
        if engine != "sim":
            from testbed.experiment.twin import check_with_twin

            until_saved.callback(check_with_twin, result, plan, interruption, began_s)
    if folder and recorder:
        try:
            form.save(recorder.recording(result, folder), folder)
        except TestbedError as error:
            raise store.NotSaved(str(error), result) from None
    return result


def check(scenario: Scenario, engine: str) -> None:
    """Refuse, before anything is built, what this engine cannot play."""
    if engine not in ENGINES:
        raise InputError(f"engine: there is no {engine!r}; choose from {', '.join(ENGINES)}")
    if engine == "mininet" and platform.system() != "Linux":
        raise InputError("engine: the live lab needs Linux; use --engine sim")
    if engine == "sim":  # live, each agent loads its own, and the lab reports a failure
        _check_hooks(scenario)
    check_expectations(scenario)
    first_with: dict[tuple[object, ...], str] = {}
    for name, flow in scenario.flows.items():
        for key, host in (("from", flow.source), ("to", flow.destination)):
            if scenario.routers[router := scenario.hosts[host]].handover:
                raise scenario.error(
                    f"flows.{name}.{key}",
                    f"the gateway of {host} is {router}, which is handed over, and a run starts no "
                    "software there; use `up`, and `exec` for that software and your traffic",
                )
        if flow.kind == "tcp" and engine == "sim":
            raise scenario.error(
                f"flows.{name}.kind",
                "tcp is the kernel's own, so it cannot run in virtual time; "
                "use --engine mininet, or kind: quic",
            )
        identity = (flow.kind == "tcp", flow.source, flow.destination, flow.ipv6, flow.port)
        twin = first_with.setdefault(identity, name)
        if flow.port and scenario.flows[twin].lsp != flow.lsp:
            raise scenario.error(
                f"flows.{name}.port",
                f"{twin} has the same hosts and port but another lsp, and the ingress could not "
                "tell them apart; give one of them another port",
            )
        if flow.kind == "tcp":
            _check_tcp(scenario, name)


def _check_hooks(scenario: Scenario) -> None:
    for name, router in scenario.routers.items():
        if router.hook and router.forwarding == "scapy":
            from agents.forwarding.dissecting import load_hook  # scapy is slow to import

            try:
                load_hook(router.hook)
            except ValueError as error:
                raise scenario.error(f"routers.{name}.hook", str(error)) from error


def _check_tcp(scenario: Scenario, name: str) -> None:
    flow = scenario.flows[name]
    least_bytes = _LEAST_MSS + (60 if flow.ipv6 else 40)
    if flow.size_bytes < least_bytes:
        raise scenario.error(
            f"flows.{name}.size",
            f"Linux cannot make TCP packets so small; give {least_bytes} or more",
        )
    if flow.arrivals_per_s and not flow.transfer_bytes:
        raise scenario.error(
            f"flows.{name}.arrivals",
            "its connections would never end; give each a size, as in bytes: 100KB",
        )
    if not flow.cc:
        return
    with socket.socket() as sock, suppress(PermissionError):  # in the lab it is allowed
        try:
            # Asking, unlike reading the list, loads the algorithm's module if there is one.
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, flow.cc.encode())
        except FileNotFoundError:
            known = ", ".join(_CONGESTION_CONTROLS.read_text().split())
            loading = f" until root runs `modprobe tcp_{flow.cc}`" * (os.geteuid() != 0)
            raise scenario.error(
                f"flows.{name}.cc", f"this kernel has no {flow.cc}{loading}; choose from {known}"
            ) from None


def _far_captures(folder: Path | None, links: list[str]) -> dict[str, Path]:
    """A link that is named backwards is captured at its other end."""
    return {"-".join(link_ends(name)[::-1]): folder / f"{name}.pcap" for name in links if folder}


@contextmanager
def _stage(
    plan: Plan,
    engine: str,
    lab: str,
    pcap_dir: Path | None,
    far_captures: dict[str, Path],
    recorder: Recorder | None,
) -> Iterator[Stage]:
    if engine == "mininet":
        from testbed.experiment.live.stage import live_stage

        with live_stage(plan.scenario, lab, pcap_dir, far_captures) as stage:
            yield stage
        return
    from testbed.experiment.virtual import VirtualStage
    from testbed.sim import Network

    try:
        network = Network(plan, pcap_dir, recorder if may_have_clips(plan.scenario) else None)
        virtual = VirtualStage(network)
        virtual.await_lsps()
        yield virtual
    except OSError as error:
        if pcap_dir is None:
            raise
        raise store.write_failure(pcap_dir, error) from None


@contextmanager
def _pcap_folder(folder: Path | None, name: str, wanted: bool) -> Iterator[Path | None]:
    if folder is None:
        yield None
        return
    pcap_dir = folder / name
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
            give_to_caller(path)
        with suppress(OSError):
            pcap_dir.rmdir()  # only if it is empty
