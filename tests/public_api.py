"""The names and parameters of all that the manual calls public, read from the code."""

import inspect
from importlib import import_module

import typer

from testbed.cli.app import make_app

_LAYERS = "bind unbind RSVP Label ControlWord Channel LossAndDelay Notice GosOption GosHopByHop"
NAMES = {
    "testbed": "run load_scenario Result Lab ScenarioError TestbedError InputError",
    "testbed:Result": "load records folder",
    "testbed:Lab": "exec popen namespace link set_link router capture status show wait_ready "
    "attach",
    "testbed.pytest_plugin": "mpls_lab",
    "agents.scheme": "Scheme Stage",
    "agents.scheme:Scheme": "kind sequenced marks legs reroutes ingress transit egress hold_s "
    "router_cost pair_cost conflict rows",
    "agents.scheme:Stage": "forward discarded path_objects resv_objects lsp_changed lsp_removed "
    "link_failed status close",
    "agents.forwarding.resequencer": "Resequencer",
    "agents.forwarding.resequencer:Resequencer": "push close",
    "agents.wire.mpls": "BOTTOM sequence_of",
    "agents.wire.rsvp": "MessageType",
    "agents.wire.layers": _LAYERS,
}
OBJECTS = ("objects", "routes", "intserv", "private")


def parameters(thing):
    """In order: `*name` must be given by name, and `name=` may be left out."""
    if not (inspect.isclass(thing) or inspect.isroutine(thing)):
        return []
    try:
        found = inspect.signature(thing).parameters.values()
    except ValueError:
        return []
    any_ = (inspect.Parameter.VAR_KEYWORD, inspect.Parameter.VAR_POSITIONAL)
    return [
        "*" * (p.kind == p.KEYWORD_ONLY)
        + p.name
        + "=" * (p.default is not p.empty or p.kind in any_)
        for p in found
    ]


def describe():
    api = {}
    for place, names in NAMES.items():
        module, _, member = place.partition(":")
        owner = getattr(import_module(module), member) if member else import_module(module)
        api |= {f"{place}.{name}": parameters(getattr(owner, name)) for name in names.split()}
    base = import_module("agents.wire.objects").RsvpObject
    for module in (import_module(f"agents.wire.{name}") for name in OBJECTS):
        for name, kind in inspect.getmembers(module, inspect.isclass):
            if issubclass(kind, base) and kind.__module__ == module.__name__:
                api[f"{module.__name__}.{name}"] = parameters(kind)
    verbs = typer.main.get_command(make_app()).commands
    flags = {verb: [o for p in verbs[verb].params for o in p.opts if o[0] == "-"] for verb in verbs}
    return {"python": api, "flags": flags}
