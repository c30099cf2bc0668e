"""Killing a lab's processes at random moments, beside things that must not be touched."""

import json
import os
import random
import signal
import subprocess
import time
from contextlib import contextmanager, suppress

from testbed import Lab
from tests.live.footprint import footprint

LOSSLESS = ("--set", "links.r3-r4.loss=0")
PING = ("ping", "-c", "1", "-W", "5", "h2")
# The verb that is running, and how the name of the process to kill begins.
VICTIMS = [
    ("up", "itself"),
    ("run", "itself"),
    ("up", "agent:"),
    ("up", "lab-supervisor"),
    ("run", "link-relay"),
    ("down", "itself"),
    ("up", "link-relay"),
    ("run", "agent:"),
    ("up", "agent-spawner"),
    ("run", "lab-supervisor"),
]


@contextmanager
def bystanders():
    """A second lab and an unrelated namespace. Yields the function that checks on them."""
    stranger = subprocess.Popen(
        ["unshare", "--net", "sh", "-c", "ip link add type veth; echo; read _; ip -o link"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    )
    with stranger, Lab("line", LOSSLESS[1:], name=f"bystander{os.getpid()}") as lab:
        stranger.stdout.readline()
        before = lab.status()

        def check():
            assert stranger.poll() is None
            assert lab.status() == before
            assert lab.exec("h1", PING, capture_output=True).returncode == 0

        yield check
        assert stranger.communicate(b"\n")[0].count(b"veth") >= 2


def kill_at_random(cli, trials, folder, seed=1):
    """After each kill, `down` must restore the machine and the next `up` must work."""
    dice = random.Random(seed)
    with bystanders() as check_bystanders:
        before = footprint()
        began = time.monotonic()
        relayed = ("line", *LOSSLESS, "--set", "link_backend=relay")
        cli("up", *relayed)
        up_s = time.monotonic() - began
        verbs = {
            "up": (relayed, up_s),
            "run": ((*relayed, "--set", "duration=1s", "--out", folder, "--overwrite"), up_s + 1),
            "down": ((), 0.3),
        }
        for trial in range(trials):
            verb, victim = VICTIMS[trial % len(VICTIMS)]
            words, span_s = verbs[verb]
            while True:
                if verb != "down":
                    cli("down")
                command = cli.start(verb, *words)
                if _kill(cli, command, victim, dice, span_s):
                    break
                # The machine is faster than when `up` was timed, so try an earlier moment.
                command.communicate()
                span_s /= 2
                assert span_s > 0.01, f"there was no {victim} to kill"
                if verb == "down":
                    cli("up", *relayed)
            _, complaint = command.communicate(timeout=120)
            print(f"{trial}: {victim} during {verb}: {command.returncode} {complaint.strip()}")
            assert "Traceback" not in complaint
            assert command.returncode <= 0 or complaint
            _status_is_true(cli)
            cli("down")
            assert (cli.processes(), footprint()) == ({}, before)
            check_bystanders()
            cli("up", *relayed)
            cli("exec", "h1", "--", *PING)
        cli("down")


def _kill(cli, command, victim, dice, span_s):
    """False if it was too late. A process that does not exist yet is killed as soon as it does."""
    time.sleep(dice.uniform(0, 0.8 * span_s))
    if victim == "itself":
        command.kill()
        return command.wait() == -signal.SIGKILL
    while True:
        ended = command.poll() is not None
        if pids := [pid for pid, name in cli.processes().items() if name.startswith(victim)]:
            with suppress(ProcessLookupError):
                os.kill(dice.choice(sorted(pids)), signal.SIGKILL)
                return True
        if ended:
            return False
        time.sleep(0.005)


def _status_is_true(cli):
    done = cli("status", "--json", status=None)
    if done.returncode:
        assert "is not up" in done.stderr or "down" in done.stderr
        return
    status, alive = json.loads(done.stdout), cli.processes()
    if "lab-supervisor" in alive.values():  # or else it was on its way out
        pids = [entry["pid"] for entry in (*status["routers"].values(), status["relay"])]
        assert all(pid in alive for pid in pids if pid)
        assert bool(status["problems"]) == (None in pids)
