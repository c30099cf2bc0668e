"""What the lab needs of this machine, and the command that mends each lack."""

from __future__ import annotations

import os
import resource
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from testbed.errors import TestbedError
from testbed.lab.processes.children import powers, search_path

PROGRAMS = {"mnexec": "mininet", "ip": "iproute2", "tc": "iproute2", "bash": "bash"}
EXTRAS = {
    "tcpdump": "tcpdump",
    "tshark": "tshark",
    "ping": "iputils-ping",
    "iperf3": "iperf3",
    "traceroute": "traceroute",
}
_PRIVILEGE_CURE = "use a virtual machine, or start the container with --privileged"
_SWITCHES = {
    "kernel.apparmor_restrict_unprivileged_userns": ("1", "0"),  # Ubuntu from 23.10
    "kernel.unprivileged_userns_clone": ("0", "1"),  # Debian's patch
    "user.max_user_namespaces": ("0", "10000"),
    "user.max_net_namespaces": ("0", "10000"),
}
"""The sysctls that can forbid a user's namespaces: the value that does, and one that does not."""
_TUN = Path("/dev/net/tun")
_REDIRECTION = (
    "qdisc add dev lo ingress",
    "filter add dev lo ingress u32 match u32 0 0 action mirred egress redirect dev lo",
)
_NETEM = ("qdisc add dev lo root netem", *_REDIRECTION)


@dataclass(frozen=True)
class Finding:
    """One line of `doctor`. Where a required one fails, `cure` is also the error of `up`."""

    check: str
    ok: bool
    required: bool
    cure: str


def require_program(program: str) -> None:
    finding = find_program(program)
    if not finding.ok:
        raise TestbedError(f"{program} is not installed; run `{finding.cure}`")


def require_lab(nodes: int = 0) -> None:
    """Refuse at once what would otherwise fail, or hang, half-way."""
    for program in PROGRAMS:
        require_program(program)
    for finding in essentials(nodes):
        if not finding.ok:
            raise TestbedError(finding.cure)


def essentials(nodes: int) -> Iterator[Finding]:
    """The quick checks of the kernel. Each is meaningful only if those before it hold."""
    most, needed = resource.getrlimit(resource.RLIMIT_NOFILE)[1], files_needed(nodes)
    yield Finding(
        "open files",
        most >= needed,
        True,
        f"the lab needs {needed} open files, and `ulimit -n` allows {most}; raise that limit",
    )
    most, needed = resource.getrlimit(resource.RLIMIT_NPROC)[0], 32 + 2 * nodes
    yield Finding(
        "processes",
        os.geteuid() == 0 or not 0 <= most < needed,
        True,
        f"the lab needs {needed} processes, and `ulimit -u` allows {most}; raise that limit",
    )
    complaint = _try("true")
    yield Finding("namespaces", not complaint, True, complaint and _namespace_cure(complaint))
    yield Finding(
        "/proc/sys",
        # By Mininet's way in, so what is written is the setting of a namespace of our own.
        not _try("bash", "-c", "echo 0 >/proc/sys/net/ipv4/ip_forward"),
        True,
        f"/proc/sys is read-only, so routers cannot be set to forward; {_PRIVILEGE_CURE}",
    )
    yield Finding("/dev/net/tun", os.access(_TUN, os.R_OK | os.W_OK), True, _tun_cure())


def files_needed(nodes: int) -> int:
    """By the supervisor: a terminal's two ends, a netlink socket and an agent's channel each."""
    return 64 + 4 * nodes


def has_netem() -> bool:
    return works("tc", _NETEM)


def has_redirection() -> bool:
    return works("tc", _REDIRECTION)


def find_program(program: str) -> Finding:
    package = (PROGRAMS | EXTRAS)[program]
    found = shutil.which(program, path=search_path()) is not None
    cure = f"sudo apt-get install --no-install-recommends {package}"
    return Finding(program, found, program in PROGRAMS, cure)


def works(program: str, commands: tuple[str, ...]) -> bool:
    """Whether `ip` or `tc` can carry out those commands."""
    return not _try(program, "-batch", "-", typed="".join(f"{each}\n" for each in commands))


def _try(*argv: str, typed: str = "") -> str:
    """Run a program in a namespace that ends with it. Returns its complaint, if it fails."""
    tried = subprocess.run(
        [*powers(), "mnexec", "-n", *argv],
        input=typed.encode(),
        capture_output=True,
        env={**os.environ, "PATH": search_path()},
    )
    said = tried.stderr.decode(errors="replace").strip().rpartition(": ")[2]
    return (said or f"status {tried.returncode}") if tried.returncode else ""


def _namespace_cure(complaint: str) -> str:
    if os.geteuid() == 0:
        return f"root may not make network namespaces here ({complaint}); {_PRIVILEGE_CURE}"
    cure = "run this with sudo, or use --engine sim"
    for key, (forbidding, allowing) in _SWITCHES.items():
        with suppress(OSError):
            if Path("/proc/sys", *key.split(".")).read_text().strip() == forbidding:
                cure = f"run this with sudo, or have root run `sysctl {key}={allowing}`"
    return f"this system does not let users make namespaces of their own ({complaint}); {cure}"


def _tun_cure() -> str:
    if not _TUN.exists():
        return f"there is no {_TUN}; run `sudo modprobe tun`, or give the container that device"
    return f"you may not open {_TUN}; run this with sudo, or have root run `chmod 666 {_TUN}`"
