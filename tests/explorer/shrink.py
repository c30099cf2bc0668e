"""Cutting a scenario down to what it takes to break a promise."""

import copy

import networkx as nx

import testbed


def shrink(document, still_fails):
    """Take away ever smaller parts for as long as `still_fails(smaller)` holds."""
    before = None
    while document != before:
        before = document
        for parts, without in _CUTS:
            size = max(len(parts(document)) // 2, 1)
            while size:
                names = list(parts(document))
                for at in reversed(range(0, len(names), size)):
                    smaller = without(copy.deepcopy(document), names[at : at + size])
                    if smaller and _is_valid(smaller) and still_fails(smaller):
                        document = smaller
                size //= 2
    return document


def _is_valid(document):
    """A class needs its bandwidth, for one."""
    try:
        testbed.load_scenario(document)
    except testbed.ScenarioError:
        return False
    return True


def _without_lsps(document, names):
    lsps = {name: lsp for name, lsp in document["lsps"].items() if name not in names}
    flows = {name: flow for name, flow in document["flows"].items() if flow["lsp"] in lsps}
    used = {lsp[end] for lsp in lsps.values() for end in ("from", "to")}
    hosts = {name: router for name, router in document["hosts"].items() if name in used}
    return lsps and document | {"lsps": lsps, "flows": flows, "hosts": hosts}


def _without_flows(document, names):
    return document | {"flows": {n: f for n, f in document["flows"].items() if n not in names}}


def _without_events(document, numbers):
    return document | {"events": [e for n, e in enumerate(document["events"]) if n not in numbers]}


def _without_links(document, names):
    """Routers go with their last link, unless something still names them."""
    links = {name: link for name, link in document["links"].items() if name not in names}
    graph = nx.Graph(name.split("-") for name in links)
    events = document["events"]
    paths = [lsp["path"] for lsp in document["lsps"].values() if "path" in lsp]
    paths += [e["link"].split("-") if "link" in e else [e["router"]] for e in events]
    paths += [[router] for router in document["hosts"].values()]
    if not all(path[0] in graph and nx.is_path(graph, path) for path in paths):
        return None
    routers = {name: router for name, router in document["routers"].items() if name in graph}
    return nx.is_connected(graph) and document | {"links": links, "routers": routers}


_OPTIONAL = {
    "links": ("loss", "burst", "jitter", "queue", "aqm", "ecn"),
    "routers": ("gossip",),
    "lsps": ("path", "level", "equalize", "priority", "bandwidth", "class", "ecn"),
    "flows": ("kind", "on", "off", "start", "ecn"),
}


def _settings(document):
    return [
        (section, name, key)
        for section, keys in _OPTIONAL.items()
        for name, part in document[section].items()
        for key in keys
        if key in part
    ]


def _without_settings(document, settings):
    for section, name, key in settings:
        del document[section][name][key]
    return document


def _pairs(document):
    links = document["links"].items()
    return [(name, key) for name, link in links for key in link if isinstance(link[key], list)]


def _with_first_halves(document, pairs):
    for name, key in pairs:
        document["links"][name][key] = document["links"][name][key][0]
    return document


_CUTS = (
    (lambda document: document["lsps"], _without_lsps),
    (lambda document: document["flows"], _without_flows),
    (lambda document: range(len(document["events"])), _without_events),
    (_settings, _without_settings),
    (lambda document: document["links"], _without_links),
    (_pairs, _with_first_halves),
)
