"""Commands for `ip` and `tc`, many to a process, and settings that need no netlink."""

from __future__ import annotations

import array
import fcntl
import socket
import struct
import subprocess
from collections.abc import Iterable, Mapping
from pathlib import Path

from agents.linux.process import namespace_of
from testbed.errors import TestbedError

_SIOCETHTOOL = 0x8946
# ETHTOOL_STXCSUM, SSG, STSO, SGSO and SGRO
_OFFLOADS = (0x17, 0x19, 0x1F, 0x24, 0x2C)


def batch(pid: int, program: str, commands: Iterable[str], *options: str) -> str:
    """Run commands in the namespace of `pid`, and return what they print. No shell is involved."""
    script = "".join(f"{command}\n" for command in commands)
    if not script:
        return ""
    with namespace_of(pid):
        done = subprocess.run(
            [program, *options, "-batch", "-"], input=script, capture_output=True, text=True
        )
    if done.returncode:
        *causes, place = done.stderr.strip().splitlines() or [""]
        number = place.rpartition(":")[2]  # the last line is "Command failed -:NUMBER"
        command = script.splitlines()[int(number) - 1] if number.isdigit() else place
        raise TestbedError(f"`{program} {command}` failed: {' '.join(causes)} (try `doctor`)")
    return done.stdout


def set_sysctls(settings: Mapping[str, int | str]) -> None:
    """Set `net.*` values, which belong to the current namespace alone."""
    for key, value in settings.items():
        Path("/proc/sys/net", key).write_text(str(value))


def turn_offloads_off(interfaces: Iterable[str]) -> None:
    """With offloads, a program that reads frames sees no checksums and 64 KB segments."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        for interface in interfaces:
            for offload in _OFFLOADS:
                value = array.array("I", (offload, 0))
                request = struct.pack("16sP16x", interface.encode(), value.buffer_info()[0])
                fcntl.ioctl(sock, _SIOCETHTOOL, request)
