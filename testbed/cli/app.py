"""The list of verbs. Each is a plain function in the module for its topic."""

from importlib import import_module

import typer

_VERBS = {
    "up": "lab:up",
    "status": "lab:status",
    "down": "lab:down",
    "view": "view:view",
    "exec": "operate:execute",
    "show": "operate:show",
    "link": "operate:link",
    "router": "operate:router",
    "capture": "operate:capture",
    "flow": "view:flow",
    "ping": "ping:ping",
    "traceroute": "ping:traceroute",
    "run": "run:run",
    "compare": "compare:compare",
    "sweep": "sweep:sweep",
    "survey": "survey:survey",
    "reproduce": "reproduce:reproduce",
    "report": "report:report",
    "import": "importing:import_topology",
    "check": "scenarios:check",
    "decode": "decode:decode",
    "doctor": "lab:doctor",
    "bench": "bench:bench",
}


def make_app(wanted: str | None = None) -> typer.Typer:
    """The command line. If `wanted` is a verb, no other verb's module is imported."""
    app = typer.Typer(
        help="An MPLS lab with real RSVP-TE, local loss recovery and lossless protection.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(lambda: None)  # makes typer expect a verb, however few there are
    for verb in [wanted] if wanted in _VERBS else _VERBS:
        module, function = _VERBS[verb].split(":")
        app.command(verb)(getattr(import_module(f"testbed.cli.{module}"), function))
    return app
