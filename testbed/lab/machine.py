"""What the lab needs of this machine, and the command that mends each lack."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from testbed.errors import TestbedError
from testbed.lab.processes.children import search_path

_PACKAGES = {"mnexec": "mininet", "ip": "iproute2", "tc": "iproute2", "mount": "mount"}
_EXTRAS = {
    "tcpdump": "tcpdump",
    "tshark": "tshark",
    "ping": "iputils-ping",
    "iperf3": "iperf3",
    "traceroute": "traceroute",
}
_ROOT_CURE = "run this again with sudo (`run --engine sim` needs no root)"
_PRIVILEGE_CURE = "use a virtual machine, or start the container with --privileged"
_REDIRECTION = (
    "qdisc add dev lo ingress",
    "filter add dev lo ingress u32 match u32 0 0 action mirred egress redirect dev lo",
)
_NETEM = ("qdisc add dev lo root netem", *_REDIRECTION)
_SHAPING = (
    "qdisc add dev lo root handle 1: htb",
    "filter add dev lo parent 1: protocol ip u32 match u32 0 0 flowid 1:1",
)


@dataclass(frozen=True)
class Finding:
    """One line of `doctor`."""

    check: str
    ok: bool
    required: bool
    cure: str


def require_root() -> None:
    if os.geteuid() != 0:
        raise TestbedError(f"the live lab needs root; {_ROOT_CURE}")


def require_program(program: str) -> None:
    finding = _program(program)
    if not finding.ok:
        raise TestbedError(f"{program} is not installed; run `{finding.cure}`")


def require_lab() -> None:
    """Refuse at once what would otherwise fail, or hang, half-way."""
    require_root()
    for program in _PACKAGES:
        require_program(program)
    if not _works("tc", ()):
        raise TestbedError(f"root may not make network namespaces here; {_PRIVILEGE_CURE}")


def has_netem() -> bool:
    return _works("tc", _NETEM)


def has_redirection() -> bool:
    return _works("tc", _REDIRECTION)


def examine() -> list[Finding]:
    """Everything that can be checked; the kernel only with root and the programs."""
    findings = [Finding("root", os.geteuid() == 0, True, _ROOT_CURE), *map(_program, _PACKAGES)]
    if all(finding.ok for finding in findings):
        findings.append(Finding("namespaces", _works("tc", ()), True, _PRIVILEGE_CURE))
    if all(finding.ok for finding in findings):
        findings += _examine_kernel()
    return findings + list(map(_program, _EXTRAS))


def _examine_kernel() -> list[Finding]:
    real_time = subprocess.run(
        [sys.executable, "-c", "import os; os.sched_setscheduler(0, 2, os.sched_param(1))"],
        capture_output=True,
    )
    return [
        Finding("veth", _works("ip", ("link add type veth",)), True, "sudo modprobe veth"),
        Finding("tun", _works("ip", ("tuntap add mode tun",)), True, "sudo modprobe tun"),
        Finding("htb, u32", _works("tc", _SHAPING), True, "sudo modprobe -a sch_htb cls_u32"),
        Finding(
            "policy routing",
            _works("ip", ("rule add iif lo prohibit",)),
            True,
            "boot a kernel with CONFIG_IP_MULTIPLE_TABLES",
        ),
        Finding(
            "netem",
            has_netem(),
            False,
            "sudo modprobe -a sch_netem act_mirred; without it, links use the relay",
        ),
        _kernel_forwarding(),
        Finding(
            "IPv6",
            Path("/proc/sys/net/ipv6").exists(),
            False,
            "boot without ipv6.disable=1; until then hosts have only IPv4",
        ),
        Finding(
            "real-time priority",
            real_time.returncode == 0,
            False,
            "keep the machine otherwise idle, as agents must share its cores",
        ),
    ]


def _kernel_forwarding() -> Finding:
    from agents.linux.kernel.build import Unavailable, build, refusal
    from agents.linux.kernel.table import try_loading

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


def _program(program: str) -> Finding:
    package = (_PACKAGES | _EXTRAS)[program]
    found = shutil.which(program, path=search_path()) is not None
    cure = f"sudo apt-get install --no-install-recommends {package}"
    return Finding(program, found, program in _PACKAGES, cure)


def _works(program: str, commands: tuple[str, ...]) -> bool:
    """Try commands in a namespace that ends with them."""
    tried = subprocess.run(
        ["mnexec", "-n", program, "-batch", "-"],
        input="".join(f"{command}\n" for command in commands).encode(),
        capture_output=True,
        env={**os.environ, "PATH": search_path()},
    )
    return tried.returncode == 0
