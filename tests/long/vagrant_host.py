"""A computer with Vagrant, libvirt and a copy of the checkout, which can reach no other."""

import os
import shutil
import subprocess
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]


@dataclass
class VagrantHost:
    folder: Path
    namespaces_pid: int

    @property
    def checkout(self):
        return self.folder / "checkout"

    def attempt(self, *argv, **settings):
        """Run a command in vagrant/, with `settings` in its environment."""
        namespaces = f"/proc/{self.namespaces_pid}/ns"
        environment = {
            "PATH": os.environ["PATH"] + ":/usr/sbin:/sbin",
            "LANG": "C.UTF-8",
            "HOME": self.folder / "home",
            "VAGRANT_CHECKPOINT_DISABLE": "1",
            "VAGRANT_DEFAULT_PROVIDER": "libvirt",
            # In place of the registry: a closed port, which Vagrant names if it tries it.
            "VAGRANT_SERVER_URL": "http://127.0.0.1:9/registry",
        }
        join = ("nsenter", f"--target={self.namespaces_pid}", "--net", "--mount", "--ipc", "--uts")
        join += (f"--pid={namespaces}/pid_for_children",)
        return subprocess.run(
            [*join, "env", "-C", self.checkout / "vagrant", *argv],
            env=environment | settings,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )

    def run(self, *argv, **settings):
        done = self.attempt(*argv, **settings)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def guest(self, command):
        """Run a command in the virtual machine, as if typed after `vagrant ssh`."""
        return self.run("vagrant", "ssh", "--no-tty", "--command", command)


@contextmanager
def vagrant_host(folder):
    ignored = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "results", "*.box")
    command = [Path(__file__).with_name("libvirt_host"), folder]
    try:
        shutil.copytree(CHECKOUT, folder / "checkout", ignore=ignored)
        (folder / "home").mkdir()
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as libvirt:
            assert libvirt.stdout.readline() == b"ready\n"
            yield VagrantHost(folder, libvirt.pid)
    finally:
        shutil.rmtree(folder)
