"""The list of verbs. Each is a plain function in the module for its topic."""

import typer

app = typer.Typer(
    help="An MPLS lab with real RSVP-TE, local loss recovery and lossless protection.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


@app.callback()
def _verbs() -> None:
    """Makes typer expect a verb, however few there are."""
