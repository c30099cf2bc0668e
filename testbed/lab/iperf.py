"""One measurement with iperf3, which ends the two processes that it started and no others."""

from __future__ import annotations

import json
import socket
from subprocess import DEVNULL, PIPE, TimeoutExpired

from testbed.errors import TestbedError
from testbed.lab.client import Lab
from testbed.lab.machine import require_program

_CONNECT_MS = 5000
_LINGER_S = 30


def measure(
    lab: Lab, client: str, server: str, seconds: int, *options: object, port: int | None = None
) -> tuple[float, float]:
    """The bits a second that the server received, and that the client sent."""
    require_program("iperf3")
    common = ["iperf3", "--port", port or _free_port(lab, server)]
    serve = [*common, "--server", "--one-off", "--forceflush"]
    send = [*common, "--client", server, "--json", "--time", seconds, *options]
    send += ["--connect-timeout", _CONNECT_MS]
    with lab.popen(server, serve, stdin=DEVNULL, stdout=PIPE, stderr=DEVNULL) as listener:
        try:
            assert listener.stdout
            next((line for line in listener.stdout if b"listening" in line), None)
            done = lab.exec(
                client, send, stdin=DEVNULL, capture_output=True, timeout=seconds + _LINGER_S
            )
        except TimeoutExpired:
            raise TestbedError(f"iperf3: {server} stopped answering {client}") from None
        finally:
            listener.kill()
    try:
        report = json.loads(done.stdout)
    except ValueError:
        report = {"error": done.stderr.decode(errors="replace").strip().partition("\n")[0]}
    if "error" in report:
        raise TestbedError(f"iperf3 from {client} to {server}: {report['error']}")
    end = report["end"]
    if "sum_received" in end:
        return end["sum_received"]["bits_per_second"], end["sum_sent"]["bits_per_second"]
    sent_bps = end["sum"]["bits_per_second"]  # all that versions before 3.11 say of UDP
    return sent_bps * (1 - end["sum"]["lost_percent"] / 100), sent_bps


def _free_port(lab: Lab, host: str) -> int:
    """Mininet's, which an LSP's `match` may name, unless a server of the user's has it."""
    with lab.namespace(host), socket.socket() as sock:
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            sock.bind(("", 5001))
        except OSError:
            sock.bind(("", 0))
        return int(sock.getsockname()[1])
