"""What the tests of `import` share."""

import json
from pathlib import Path

from topologies.importers.convert import convert

FOLDER = Path(__file__).parent / "data" / "imports"


def saved(folder, content, name="net"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return str(folder / name)


def import_text(folder, content, **options):
    return convert(saved(folder, content), **options)


def links_of(imported):
    return {name: (link.rate_bps, link.delay_s) for name, link in imported.scenario.links.items()}


def said(imported):
    return "\n".join(imported.assumptions)


def flows_of(scenario):
    at = scenario.hosts
    return [(at[f.source], at[f.destination], f.rate_bps) for f in scenario.flows.values()]


def graph(nodes, edges, **top):
    """Node-link JSON. A node is a label or its attributes, an edge (a, b[, attributes])."""
    nodes = [node if isinstance(node, dict) else {"label": node} for node in nodes]
    links = [{"source": a, "target": b, **dict(*rest)} for a, b, *rest in edges]
    return json.dumps({"nodes": nodes, "links": links, **top})
