"""Compiling switch.c, which each lab that needs it does as it starts."""

from __future__ import annotations

import os
import shutil
import subprocess
from pathlib import Path

from agents.linux.kernel import libbpf

SOURCE = Path(__file__).with_name("switch.c")
PACKAGES = "clang libbpf-dev"

_TARGET = ("-target", "bpf", "-mcpu=v3")  # the first whose atomic addition returns the old value
_INSTALL = f"run `sudo apt-get install --no-install-recommends {PACKAGES}`"


class Unavailable(Exception):
    """Why the kernel cannot switch labels here, and the cure."""


def refusal(reason: str) -> str:
    """What to say when the program is built, and cannot be loaded."""
    needs = "Linux 5.15 with cls_bpf, and a root that may load eBPF"
    return f"Linux refused the program ({reason}); it needs {needs}"


def build(target: Path) -> None:
    if os.geteuid() != 0:
        raise Unavailable("only root may load its eBPF program; use sudo")
    if not shutil.which("clang"):
        raise Unavailable(f"clang is not installed; {_INSTALL}")
    try:
        libbpf.library()
    except OSError:
        raise Unavailable(f"libbpf is not installed; {_INSTALL}") from None
    # Debian keeps <asm/types.h> in a folder for each processor, and any of them will do.
    folders = (path.parents[1] for path in Path("/usr/include").glob("*/asm/types.h"))
    includes = [f"-idirafter{folder}" for folder in folders]
    done = subprocess.run(
        ["clang", "-O2", "-g", *_TARGET, *includes, "-c", SOURCE, "-o", target],
        capture_output=True,
        text=True,
    )
    if done.returncode:
        errors = [line for line in done.stderr.splitlines() if "error" in line]
        cause = errors[0].rpartition("error: ")[2] if errors else f"status {done.returncode}"
        raise Unavailable(f"clang could not build its program ({cause}); {_INSTALL}")
