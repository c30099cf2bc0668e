"""Start-up time and memory as the network grows, and the speed of virtual time."""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import mean
from typing import Any

from agents.linux.process import cpu_s
from testbed.bench.figure import Figure
from testbed.bench.paths import round_trip_ms
from testbed.bench.usage import memory_mb
from testbed.errors import TestbedError
from testbed.experiment.runner import run
from testbed.lab import Lab


@dataclass(frozen=True)
class _Life:
    up_s: float
    down_s: float
    agent_mb: float
    idle_cores: float


def start_up(lab: str, sizes: tuple[int, int] = (15, 150)) -> Iterator[Figure]:
    """`up` as a user runs it, until every LSP is ready."""
    yield Figure("up line", _live("line", lab, 0.1).up_s, "s", most=5)
    with Lab("line", name=lab) as line:
        yield Figure("round trip of line's 40 ms", round_trip_ms(line, 6), "ms", most=46)
    lives = []
    with tempfile.TemporaryDirectory() as folder:
        for routers in sizes:
            path = Path(folder, "ring.yaml")
            path.write_text(json.dumps(_ring(routers)))
            lives.append(life := _live(str(path), lab, 1.0))
            yield Figure(f"up, {routers} routers", life.up_s, "s")
            yield Figure(f"memory of an agent, {routers} routers", life.agent_mb, "MB (PSS)")
    few, many = sizes
    growth = lives[1].up_s / lives[0].up_s
    yield Figure(f"up, {many} / {few} routers", growth, "x", most=many / few)


def att(lab: str) -> Iterator[Figure]:
    """The bundled network of 150 routers."""
    life = _live("att", lab, 45.0)  # long enough to hold every LSP's refresh
    yield Figure("up att", life.up_s, "s", most=30)
    yield Figure("down att", life.down_s, "s", most=10)
    yield Figure("memory of an agent, att", life.agent_mb, "MB (PSS)", most=15)
    yield Figure("idle load, att", life.idle_cores, "cores", most=0.25)


def virtual_time(_lab: str, seconds: int = 20) -> Iterator[Figure]:
    """The bundled `line`: GLRP over five routers, at 1,000 packets a second."""
    before_s = time.process_time()
    result = run("line", {"duration": f"{seconds}s"}, engine="sim")
    spent_s = time.process_time() - before_s
    yield Figure("virtual time, line", result.flows["voice"].sent / spent_s, "packets/CPU-s")
    yield Figure("virtual time / real time, line", seconds / spent_s, "x")


def _ring(routers: int) -> dict[str, Any]:
    """A ring of LSRs with four LERs each. An LER has a host, and a pair of hosts an LSP."""
    cores = routers // 5
    edges = range(4 * cores)
    links = [f"c{n}-c{(n + 1) % cores}" for n in range(cores)] + [f"e{n}-c{n // 4}" for n in edges]
    return {
        "link_defaults": {"rate": "100Mbit", "delay": "1ms"},
        "routers": [f"c{n}" for n in range(cores)] + [f"e{n}" for n in edges],
        "hosts": {f"h{n}": f"e{n}" for n in edges},
        "links": dict.fromkeys(links),
        "lsps": {f"l{n}": {"from": f"h{n}", "to": f"h{(n + 9) % len(edges)}"} for n in edges[::2]},
    }


def _live(scenario: str, name: str, idle_s: float) -> _Life:
    up_s, status = _verb(name, "up", scenario)
    try:
        if not all(lsp["ready"] for lsp in status["lsps"].values()):
            raise TestbedError(f"bench: the LSPs of {Path(scenario).stem} did not all come up")
        agents = [router["pid"] for router in status["routers"].values()]
        pids = [*agents, status["pid"], *([status["relay"]["pid"]] if status["relay"] else [])]
        before_s = sum(map(cpu_s, pids))
        time.sleep(idle_s)
        idle_cores = (sum(map(cpu_s, pids)) - before_s) / idle_s
        agent_mb = mean(map(memory_mb, agents))
        return _Life(up_s, _verb(name, "down")[0], agent_mb, idle_cores)
    finally:
        Lab(None, name=name).down()


def _verb(lab: str, *words: str) -> tuple[float, Any]:
    """How long a command takes, and what it prints."""
    argv = [sys.executable, "-m", "testbed", *words, "--lab", lab, "--json"]
    began_s = time.monotonic()
    done = subprocess.run(argv, capture_output=True, text=True)
    if done.returncode:
        raise TestbedError(f"bench: `{words[0]}` failed: {done.stderr.strip()}")
    return time.monotonic() - began_s, json.loads(done.stdout)
