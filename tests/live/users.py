"""Running commands as an ordinary user, on what looks like a distribution's own machine."""

import os
import shlex
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from tests.live.command import CHECKOUT


def as_user(machine, user):
    """What goes before a command."""
    return [
        *("mnexec", "-a", str(machine.pid)),
        *("setpriv", f"--reuid={user}", f"--regid={user}", "--clear-groups"),
        *("env", "HOME=/nonexistent", "MPLCONFIGDIR=", "PYTHONDONTWRITEBYTECODE=1"),
    ]


@contextmanager
def users_machine(tun_mode="666"):
    """A mount namespace in which anybody can open /dev/net/tun and read the checkout."""
    script = ["mount -t tmpfs tmpfs /dev/net", f"mknod -m {tun_mode} /dev/net/tun c 10 200"]
    for folder in _closed_folders():
        script.append(f"exec 9<{shlex.quote(str(folder))}")
        script.append(f"mount -t tmpfs -o mode=755 tmpfs {shlex.quote(str(folder))}")
        for entry in folder.iterdir():
            if any(path.is_relative_to(entry) for path in _NEEDED) or folder == CHECKOUT:
                source, target = (shlex.quote(f"{at}/{entry.name}") for at in (_OPENED, folder))
                script.append(f"{'mkdir' if entry.is_dir() else 'touch'} {target}")
                script.append(f"mount --no-canonicalize --rbind {source} {target}")
    argv = ["unshare", "--mount", "sh", "-ec", "\n".join([*script, "echo", "exec cat"])]
    with subprocess.Popen(argv, stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd="/") as machine:
        assert machine.stdout.readline()
        yield machine


_OPENED = "/proc/self/fd/9"
_NEEDED = (CHECKOUT, Path(sys.prefix), Path(sys.base_prefix))


def _closed_folders():
    folders = {folder for path in _NEEDED for folder in (path, *path.parents)}
    return sorted(folder for folder in folders if ~os.stat(folder).st_mode & 0o005)
