"""The verb check."""

from typing import TYPE_CHECKING

from testbed.cli.output import JsonOption, ScenarioArgument, SetOption, note, print_json

if TYPE_CHECKING:
    from topologies.schema import Scenario

SECTIONS = {"routers": "router", "links": "link", "hosts": "host", "lsps": "LSP", "flows": "flow"}


def check(
    scenario: ScenarioArgument, overrides: SetOption = None, as_json: JsonOption = False
) -> None:
    """Validate a scenario without building anything."""
    from testbed.experiment.loading import load_scenario
    from topologies.reading.remarks import remarks

    loaded = load_scenario(scenario, overrides or ())
    warnings = remarks(loaded)
    if as_json:
        print_json({"ok": True, "warnings": warnings, "scenario": loaded.resolved()})
        return
    for warning in warnings:
        note(f"warning: {warning}")
    print(f"{loaded.name} is valid: {summary(loaded)}")


def summary(scenario: "Scenario") -> str:
    counts = {noun: len(getattr(scenario, section)) for section, noun in SECTIONS.items()}
    counts["event"] = len(scenario.events)
    if scenario.expect:
        counts["expectation"] = len(scenario.expect)
    return ", ".join(f"{n} {noun}{'' if n == 1 else 's'}" for noun, n in counts.items())
