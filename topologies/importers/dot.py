"""Graphviz's DOT. `dot_process` has the parser."""

from __future__ import annotations

import html
import json
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

from topologies import limits
from topologies.errors import ScenarioError, quote
from topologies.importers.attributes import Attributes
from topologies.importers.topology import Topology, check_count

CPU_S = 10
MEMORY_BYTES = 500_000_000

_COMMENT = re.compile(r"\s*(?://[^\n]*|#[^\n]*|/\*.*?\*/)", re.DOTALL)
_OPENING = re.compile(r'\s*(?:strict\s+)?(?:di)?graph\b\s*(?:(?:"[^"]*"|[^\s{"]+)\s*)?\{', re.I)
_END = "mpls_testbed_end"
_MOST = {
    "nodes": limits.ENTRIES["routers"],
    "edges": limits.EDGES,
    "attributes": limits.ELEMENTS,
    "characters in attributes": limits.TOPOLOGY_BYTES,
    "levels of nesting": limits.NESTING,
}


def is_dot(text: str) -> bool:
    return bool(_OPENING.match(text, _after_comments(text, 0)))


def read_dot(text: str, topology: Topology) -> None:
    graph, source = _parse(text, topology), topology.source
    topology.directed = graph["directed"]
    topology.attributes = Attributes(graph["graph"])
    for name, attributes in graph["nodes"]:
        topology.add_node(name, _plain(attributes, name), f"{source}: node {quote(name)}")
    if any(attributes.get("pos") for _, attributes in graph["nodes"]):
        topology.drawn = True  # in points or inches
    invisible = []
    for a, b, attributes in graph["edges"]:
        ends = f"{quote(a)} to {quote(b)}"
        if attributes.get("style", "").lower().startswith("invis"):
            invisible.append(ends)
        else:
            topology.add_edge(a, b, _plain(attributes, ""), f"{source}: edge {ends}")
    topology.assume("Invisible edges only shape the drawing, and are left out", invisible)


def _after_comments(text: str, at: int) -> int:
    for _ in range(limits.ELEMENTS):
        comment = _COMMENT.match(text, at)
        if not comment:
            break
        at = comment.end()
    return at


def _plain(attributes: dict[str, str], name: str) -> Attributes:
    """With labels as they are shown."""

    def shown(label: str) -> str:
        label = label[: limits.VALUE_CHARACTERS].replace(r"\N", name[: limits.VALUE_CHARACTERS])
        bare = re.sub(r"\\[nlr]|</?[a-zA-Z][^<>]*>", " ", label[: limits.VALUE_CHARACTERS])
        return " ".join(html.unescape(bare).split())

    return Attributes(
        (key, shown(value) if key.lower().endswith("label") else value)
        for key, value in attributes.items()
    )


def _parse(text: str, topology: Topology) -> Any:
    source = topology.source
    check_count(text.count("\n"), limits.ELEMENTS, "lines", source)
    # The parser stops after the first graph. An attribute at the very end shows if it got there.
    body, brace, tail = text.rpartition("}")
    marked = f"{body} {_END}=1 }}" if brace else text
    program = Path(__file__).with_name("dot_process.py")
    done = subprocess.run(
        [sys.executable, str(program), str(CPU_S), str(MEMORY_BYTES), json.dumps(_MOST)],
        input=marked.encode(errors="replace"),
        capture_output=True,
        check=False,
    )
    _check_complaints(done, topology)
    graph = json.loads(done.stdout)
    if limit := graph.get("too_many"):
        check_count(_MOST[limit] + 1, _MOST[limit], limit, source)
    if not graph["graph"].pop(_END, None) or tail[_after_comments(tail, 0) :].strip(" \t\n;"):
        raise ScenarioError("goes on after the end of its graph; give a file with one", source)
    return graph


def _check_complaints(done: subprocess.CompletedProcess[bytes], topology: Topology) -> None:
    said, source = done.stderr[:100_000].decode(errors="replace"), topology.source
    if "ModuleNotFoundError" in said:
        raise ScenarioError("is DOT, which needs pygraphviz; run pip install pygraphviz", source)
    # Its warnings count too: it would make two nodes of 1a.
    if complaint := re.search(r"^(?:Error|Warning): (.*?) in line (\d+)(.*)", said, re.MULTILINE):
        place = topology.place(int(complaint[2]))
        if "memory exhausted" in complaint[1]:
            raise ScenarioError("is nested or chained too deeply; use plainer statements", place)
        near = complaint[3].removeprefix(" of input").replace(_END, "}")
        cure = "check the brackets, and put quotes round names and values such as 10Mbit"
        raise ScenarioError(f"is not valid DOT ({complaint[1][:120]}{near[:80]}); {cure}", place)
    if done.returncode:
        most = f"{CPU_S} s and {MEMORY_BYTES // 10**6:,} MB"
        cure = "use fewer edges, attributes and subgraphs"
        raise ScenarioError(
            f"cannot be read by Graphviz within the limit of {most}; {cure}", source
        )
