"""How far each of many runs can be trusted, and what that means for figures taken over them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypedDict

from testbed.experiment.cautions import cautions_of
from testbed.experiment.expect.telling import failures
from testbed.sweep.job import Outcome
from testbed.sweep.makers import caution_on_means, maker_of


class StandingColumns(TypedDict):
    """How each row of a CSV ends."""

    fidelity_ok: bool | None
    error: str
    key: str
    cautions: str
    made_by: str


@dataclass(frozen=True)
class Standing:
    """All about a run but its figures."""

    status: Literal["ok", "failed", "pending"]
    error: str = ""
    fidelity_ok: bool | None = None
    cautions: Sequence[str] = ()
    made_by: str = ""
    unmet: Sequence[str] | None = None
    """The expectations that failed. None if it had none."""

    def columns(self, key: str) -> StandingColumns:
        return {
            "fidelity_ok": self.fidelity_ok,
            "error": self.error,
            "key": key,
            "cautions": ". ".join(self.cautions),
            "made_by": self.made_by,
        }


def standing_of(outcome: Outcome | None) -> Standing:
    if outcome is None:
        return Standing("pending")
    if (result := outcome.result) is None:
        return Standing("failed", outcome.error)
    unmet = failures(result) if result.expectations else None
    return Standing("ok", "", result.fidelity.ok, cautions_of(result), maker_of(result), unmet)


def cautions_on(runs: Sequence[Standing], figures: str, rows_file: str) -> list[str]:
    """What to say beside the `figures`, such as "means", that were taken over `runs`."""
    cautions = []
    if failed := [run for run in runs if run.status == "failed"]:
        cautions.append(
            f"{len(failed)} of {len(runs)} runs failed and are not in the {figures}; "
            f"the first: {failed[0].error}"
        )
    if pending := sum(run.status == "pending" for run in runs):
        cautions.append(f"{pending} of {len(runs)} runs have not been made yet")
    if mixed := caution_on_means((run.made_by for run in runs if run.made_by), figures):
        cautions.append(mixed)
    if flagged := sum(run.fidelity_ok is False for run in runs):
        cautions.append(
            f"the machine may have shaped {flagged} of {len(runs)} runs, which are in the "
            f"{figures}; see fidelity_ok in {rows_file}"
        )
    if unmet := [run.unmet for run in runs if run.unmet]:
        cautions.append(
            f"{len(unmet)} of {len(runs)} runs failed an expectation, and are in the {figures}; "
            f"in the first, {'. '.join(unmet[0])}"
        )
    if cautioned := [". ".join(run.cautions) for run in runs if run.cautions]:
        cautions.append(
            f"{len(cautioned)} of {len(runs)} runs have cautions, which {rows_file} lists; "
            f"in the one with most to say, {max(cautioned, key=len)}"
        )
    return cautions
