"""Watching the probes of the bundled scenario `choice`."""

import json
import time

from testbed import Lab, TestbedError


def wait_for(condition, seconds=20):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    return found


def probes(lab, router="west"):
    try:
        return {row["lsp"]: row for row in lab.show("probes", router)}
    except TestbedError:  # not up yet
        return {}


def iperf_lsps(cli, *options):
    """Run iperf3 from h1 to h2, and return the LSPs of its data and of the replies."""
    lab = Lab.attach(cli.name)
    with lab.popen("h2", ["iperf3", "-s", "-1"]) as server:
        try:
            listening = ["ss", "-Hltn", "sport", "5201"]
            wait_for(lambda: lab.exec("h2", listening, capture_output=True).stdout)
            client = cli("exec", "h1", "--", "iperf3", "-c", "h2", "--json", *options)
        finally:
            server.kill()
    (ends,) = json.loads(client.stdout)["start"]["connected"]
    addresses, ports = (ends["local_host"], ends["remote_host"]), (ends["local_port"], 5201)
    keys, lsps = ("source", "destination", "source_port", "port"), []
    for router, step in (("west", 1), ("east", -1)):
        flow = dict(zip(keys, addresses[::step] + ports[::step], strict=True))
        lsps.append(lab.command(router, {"do": "lookup", "protocol": 6, **flow})["lsp"])
    return lsps
