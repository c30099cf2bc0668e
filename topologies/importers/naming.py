"""From a file's labels, which may be anything, to names that a scenario accepts."""

from __future__ import annotations

import re
import unicodedata

from topologies.errors import quote
from topologies.importers.topology import Topology

_LONGEST = 40
# Letters that Unicode does not take apart into a plain letter and an accent.
_LETTERS = {"ß": "ss", "æ": "ae", "œ": "oe", "ø": "o", "ł": "l", "đ": "d", "ð": "d", "þ": "th"}
_LETTERS |= {"ı": "i", "ħ": "h", "ə": "e"}
_PLAIN = str.maketrans(
    {k.upper()[0]: v.title() for k, v in _LETTERS.items() if k != "ß"} | _LETTERS
)


def router_names(topology: Topology) -> dict[str, str]:
    """A name for each node id. They differ even when letter case is ignored."""
    wanted = {key: _plain(node.label) for key, node in topology.nodes.items()}
    reserved = {name.lower() for name in wanted.values()}
    names: dict[str, str] = {}
    taken: set[str] = set()
    counts: dict[str, int] = {}
    respelled, unlabelled, repeated = [], [], []
    for index, (key, node) in enumerate(topology.nodes.items()):
        # The Topology Zoo labels its nameless nodes "None".
        labelled = wanted[key] not in ("", "None")
        name = stem = wanted[key] if labelled else f"n{_plain(key) or index}"
        while name.lower() in taken or (name != wanted[key] and name.lower() in reserved):
            counts[stem] = counts.get(stem, 1) + 1
            name = f"{stem}_{counts[stem]}"
        names[key] = name
        taken.add(name.lower())
        if not labelled:
            lettered = not wanted[key] and any(map(str.isalpha, node.label))
            unlabelled.append(f"{quote(node.label)} is {name}" if lettered else name)
        elif name != stem:
            repeated.append(name)
        elif name != node.label.strip().replace(" ", "_"):
            respelled.append(f"{quote(node.label)} is {name}")
    topology.assume("Labels are respelled in letters, digits and _", respelled)
    topology.assume("Nodes without a usable label are named after their id", unlabelled)
    topology.assume("Repeated labels are numbered", repeated)
    return names


def _plain(label: str) -> str:
    letters = unicodedata.normalize("NFKD", label[: 4 * _LONGEST]).translate(_PLAIN)
    unaccented = "".join(c for c in letters if not unicodedata.combining(c))
    return re.sub(r"\W+", "_", unaccented, flags=re.ASCII)[:_LONGEST].strip("_")
