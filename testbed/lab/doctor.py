"""Everything that can be checked of this machine, ending with a real lab."""

from __future__ import annotations

import os
import socket
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from agents.linux.kernel.build import Unavailable, build, refusal
from agents.linux.kernel.table import try_loading
from agents.linux.process import may_be_real_time
from testbed.errors import TestbedError
from testbed.lab import machine
from testbed.lab.client import Lab
from testbed.lab.links.addressing import HAS_IPV6
from testbed.lab.machine import Finding, works

_SHAPING = (
    "qdisc add dev lo root handle 1: htb",
    "filter add dev lo parent 1: protocol ip u32 match u32 0 0 flowid 1:1",
)
_TRIES, _TRY_S = 10, 1.0


def examine() -> list[Finding]:
    """Each step is taken only if what it builds on works."""
    lab = Lab("demo", name=f"doctor{os.getpid()}")  # what a plain `up` builds
    cure = "none is needed, but without sudo the lab has no `forwarding: kernel`"
    findings = [Finding("root", os.geteuid() == 0, False, cure)]
    findings += map(machine.find_program, machine.PROGRAMS)
    if is_ready(findings):
        for finding in machine.essentials(len(lab.plan.ports) + len(lab.plan.hosts)):
            findings.append(finding)
            if not finding.ok:
                break
    if is_ready(findings):
        findings += _examine_kernel()
    if is_ready(findings):
        findings.append(_try_lab(lab))
    return findings + list(map(machine.find_program, machine.EXTRAS))


def is_ready(findings: list[Finding]) -> bool:
    return all(finding.ok for finding in findings if finding.required)


def _examine_kernel() -> Iterator[Finding]:
    yield Finding("veth", works("ip", ("link add type veth",)), True, "sudo modprobe veth")
    yield Finding("tun", works("ip", ("tuntap add mode tun",)), True, "sudo modprobe tun")
    yield Finding("htb, u32", works("tc", _SHAPING), True, "sudo modprobe -a sch_htb cls_u32")
    yield Finding(
        "policy routing",
        works("ip", ("rule add iif lo prohibit",)),
        True,
        "boot a kernel with CONFIG_IP_MULTIPLE_TABLES",
    )
    yield Finding(
        "netem",
        machine.has_netem(),
        False,
        "sudo modprobe -a sch_netem act_mirred; without it, links use the relay",
    )
    yield _kernel_forwarding()
    yield Finding(
        "IPv6",
        HAS_IPV6,
        False,
        "boot without ipv6.disable=1; until then hosts have only IPv4",
    )
    yield Finding(
        "real-time priority",
        may_be_real_time(),
        False,
        "keep the machine otherwise idle, as agents must share its cores",
    )


def _kernel_forwarding() -> Finding:
    try:
        with TemporaryDirectory() as folder:
            build(program := Path(folder, "switch.o"))
            try_loading(program)
    except Unavailable as error:
        cure = str(error)
    except OSError as error:
        cure = refusal(error.strerror or str(error))
    else:
        return Finding("forwarding: kernel", True, False, "")
    return Finding("forwarding: kernel", False, False, f"{cure}; until then agents forward")


def _try_lab(lab: Lab) -> Finding:
    """The one check that no unforeseen lack can pass."""
    try:
        with lab:
            _send_across(lab)
    except (TestbedError, OSError) as error:
        return Finding("a trial lab", False, True, str(error))
    return Finding("a trial lab", True, True, "")


def _send_across(lab: Lab) -> None:
    lsp = next(iter(lab.plan.scenario.lsps.values()))
    with lab.namespace(lsp.source):
        sender = socket.socket(type=socket.SOCK_DGRAM)
    with sender, lab.namespace(lsp.destination), socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind((lab.plan.hosts[lsp.destination].address, 0))
        receiver.settimeout(_TRY_S)
        for _ in range(_TRIES):
            sender.sendto(b"?", receiver.getsockname())
            try:
                receiver.recv(1)
            except TimeoutError:
                continue
            return
    raise TestbedError("it comes up, but no packet crosses it; `up`, then `status`, may tell why")
