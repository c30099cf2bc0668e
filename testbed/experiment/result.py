"""The result of one run, format version 1. docs/experiments.md defines each figure.

Fields may be added, always with a default, so that older files keep opening. Times count from the
start of the flows: signalling before it has negative times.
"""

from __future__ import annotations

import json
import math
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BaseModel, ConfigDict, PrivateAttr, ValidationError

from testbed.errors import InputError
from testbed.experiment.marks import Counts, Names, Share
from testbed.experiment.records import PACKETS_FILE, FlowRecords, read_records

RESULT_FILE = "result.json"

Route = Annotated[list[str], Names("routers")]
Packets = Annotated[int, Share(of="sent")]
LinkDrops = Annotated[dict[str, int], Counts("link_loss blackhole link_down relay_overflow")]
RouterDrops = Annotated[
    dict[str, int],
    Counts(
        "agent_error discard held_at_end held_too_long held_when_killed hook host_port_frame "
        "host_port_rsvp link_down locked_out lsp_down malformed no_agent no_host no_lsp no_route "
        "overtaken queue_overflow repair_not_on_lsp repair_unknown_lsp rsvp_bad_checksum "
        "rsvp_malformed rsvp_not_from_neighbour rsvp_refused rsvp_too_big rsvp_unsupported "
        "policed red socket_overflow too_big too_late ttl_expired unknown_label"
    ),
]


class Spread(BaseModel):
    """A distribution in brief. All None when there was no sample."""

    min: float | None = None
    mean: float | None = None
    p50: float | None = None
    p99: float | None = None
    max: float | None = None


class Prediction(BaseModel):
    """What probing expected a flow to get."""

    goodput_mbit: float | None = None
    delay_ms: float | None = None
    doubt: str | None = None
    """Why those figures could not be trusted."""


class Forecast(Prediction):
    """What probing expected of one candidate LSP, at a time before the flow started."""

    time_s: float
    lsp: str


class Transfers(BaseModel):
    """The finite transfers of a tcp or quic flow."""

    started: int = 0
    completed: int = 0
    completion_ms: Spread = Spread()


class FlowResult(BaseModel):
    """One flow, as its receiving host saw it."""

    kind: str = "udp"
    lsp: Annotated[str | None, Names("lsps")] = None
    sent: int
    received: Packets
    lost: Packets
    duplicates: Packets
    reordered: Packets
    corrupted: Packets = 0
    max_gap_ms: float | None
    jitter_ms: float | None
    mean_variation_ms: float | None = None
    delay_ms: Spread
    goodput_mbit: float
    """Whole IP packets, so that it compares with the flow's `rate`."""
    payload_mbit: float | None = None
    """The same without IP and transport headers, as iperf3 counts."""
    ce_received: Annotated[int | None, Share(of="sent")] = None
    """Packets that arrived marked CE. None if the flow does not use ECN."""
    cc: str | None = None
    retransmissions: int | None = None
    timeouts: int | None = None
    rtt_ms: Spread | None = None
    transfers: Transfers | None = None
    predicted: Prediction | None = None
    forecasts: list[Forecast] = []
    refused: str | None = None
    """Why the flow was never started."""


class LspResult(BaseModel):
    """One LSP at the end of the run."""

    state: Literal["up", "down"]
    path: Route
    reverse_path: Route = []
    """From the egress to the ingress. Empty if the LSP has one direction."""
    initial_path: Route = []
    initial_backup: Route = []
    backup: Route = []
    protection: str = "none"
    recovery: str = "none"
    protected: bool = False
    reason: str = ""
    detection_ms: float | None = None
    restoration_ms: float | None = None


class RouterResult(BaseModel):
    """One router's counters. Those not named here are kept too, as attributes."""

    model_config = ConfigDict(extra="allow")
    other_counts: ClassVar[Counts] = Counts(
        "duplicates_removed gos_no_room outside_window over_budget passed_while_suspended "
        "reorder_peak_packets repairs_abandoned requests_delayed retransmitted "
        "ce_marked_by_red "
        "rfr_copy_peak_bytes rfr_store_peak_bytes ce_marked_by_recovery saved_unmarked"
    )

    greq_sent: int = 0
    recovered_by_diameter: Annotated[dict[str, int], Counts("1 2 3 4 5 6 7 8")] = {}
    gbuffer_hits: int = 0
    gbuffer_misses: int = 0
    drops: RouterDrops = {}


class LinkLoad(BaseModel):
    """What one router sent into a link, in whole Ethernet frames."""

    data_bytes: int = 0
    repair_bytes: int = 0
    """Users' packets that were sent again, or sent back."""
    control_bytes: int = 0
    utilisation: Annotated[float | None, Share()] = None
    """From 0 to 1, while the flows ran. None if the link has no rate."""


class QueueResult(BaseModel):
    """What became of one class's packets at one end of a link."""

    arrivals: int = 0
    """Those offered to the queue. A repair counts at each try."""
    sent: Annotated[int, Share(of="arrivals")] = 0
    marked: Annotated[int, Share(of="arrivals")] = 0
    drops: Annotated[dict[str, int], Counts("policed queue_overflow red")] = {}
    mean_packets: float | None = None
    """How many of its class an arrival found waiting."""
    peak_packets: int = 0


class ClassQueues(BaseModel):
    expedited: QueueResult = QueueResult()
    assured: QueueResult = QueueResult()
    best_effort: QueueResult = QueueResult()


class LinkResult(BaseModel):
    """What a link destroyed, both directions together, and what each of its routers sent."""

    drops: LinkDrops = {}
    load: Annotated[dict[str, LinkLoad], Names("ends")] = {}
    queues: Annotated[dict[str, ClassQueues], Names("ends")] = {}
    """Only where the link had RED or carried an LSP with a class."""


class ProtocolEvent(BaseModel):
    """Something that a router noticed or did."""

    time_s: float
    router: str
    event: str
    lsp: str | None = None
    direction: str | None = None
    detail: str = ""
    path: list[str] = []
    """The router and its lost neighbour, or the routers that traffic takes from here on."""


class ScenarioEvent(BaseModel):
    """One of the scenario's events, at the time when it was really played."""

    time_s: float
    planned_s: float
    link: str | None = None
    router: str | None = None
    srlg: str | None = None
    """The group whose event this was. It has an entry for each link that it changed."""
    do: str
    """down, up, blackhole, set, kill or restart."""
    set: dict[str, Any] = {}

    @property
    def label(self) -> str:
        """A few words for a plot, such as `r3-r4 down` or `r1-r2 loss=2%`."""
        settings = " ".join(
            f"{key}=[{', '.join(map(str, value))}]" if isinstance(value, list) else f"{key}={value}"
            for key, value in self.set.items()
        )
        group = f" ({self.srlg})" if self.srlg else ""
        return f"{self.link or self.router} {settings or self.do}{group}"


class Fidelity(BaseModel):
    """Whether the scenario, and not the machine, shaped the result."""

    ok: bool
    reasons: list[str] = []
    advice: list[str] = []
    measurements: dict[str, Any] = {}

    @property
    def twin_remark(self) -> str:
        """For a live run that is ok, whether virtual time bears it out. Empty for any other."""
        twin: str = self.measurements.get("twin", "") if self.ok else ""
        if twin != "compared":
            return twin.replace("not compared", "not compared with virtual time", 1)
        remark = "each flow's median delay agrees with the same run in virtual time"
        if (lost := self.measurements.get("lost")) and lost["live"] != lost["twin"]:
            remark += "; packets lost: {live} here and {twin} there".format_map(lost)
        return remark


class Expectation(BaseModel):
    """What the scenario expected of one figure, as it was written, and what the run found."""

    key: str
    """The figure's path in the result, with no wildcard."""
    expected: Any
    found: Any
    ok: bool


class Result(BaseModel):
    """Everything that one run measured."""

    version: Literal[1] = 1
    engine: str
    link_backend: str
    """netem or relay; `sim` in virtual time."""
    scenario: dict[str, Any]
    environment: dict[str, Any]
    interrupted: bool = False
    played_s: float | None = None
    """How long the flows ran: the scenario's duration, unless interrupted."""
    flows: Annotated[dict[str, FlowResult], Names("flows")]
    lsps: Annotated[dict[str, LspResult], Names("lsps")]
    routers: Annotated[dict[str, RouterResult], Names("routers")]
    links: Annotated[dict[str, LinkResult], Names("links")] = {}
    oam: list[dict[str, Any]] = []
    probes: list[dict[str, Any]] = []
    """The rows of `show probes` through the run, each with its `time_s`."""
    events: list[ProtocolEvent] = []
    scenario_events: list[ScenarioEvent] = []
    cautions: list[str] = []
    """What shaped the figures without having been asked for. Empty in a healthy run."""
    fidelity: Fidelity
    expectations: list[Expectation] = []

    _folder: Path | None = PrivateAttr(None)
    _records: dict[str, FlowRecords] | None = PrivateAttr(None)

    @property
    def folder(self) -> Path | None:
        """Where this result is saved, if anywhere."""
        return self._folder

    @property
    def records(self) -> dict[str, FlowRecords]:
        """Each flow's per-packet records. A loaded result reads them when first asked."""
        if self._records is None:
            saved = read_records(self._folder) if self._folder else {}
            records = {name: saved.get(name, FlowRecords()) for name in self.flows}
            if self._folder and not all(map(_agree, records.values(), self.flows.values())):
                raise InputError(
                    f"{self._folder / PACKETS_FILE}: does not hold the packets that {RESULT_FILE} "
                    "counts; run the scenario again"
                )
            self._records = records
        return self._records

    def attach(self, records: dict[str, FlowRecords] | None, folder: Path | None) -> Result:
        """Tie this result to its records and its folder, neither of which is in the JSON."""
        self._records, self._folder = records, folder
        return self

    @classmethod
    def load(cls, path: str | Path) -> Result:
        """Open a result.json, or the one in a folder."""
        path = Path(path)
        if path.is_dir():
            path = path / RESULT_FILE
        cure = "name a folder that `run` wrote"
        try:
            document = json.loads(path.read_bytes())
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}; {cure}") from None
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path}: not JSON ({error}); {cure}") from None
        if isinstance(document, dict) and document.get("version", 1) != 1:
            raise InputError(
                f"{path}: result version {document['version']} is unknown; upgrade mpls-testbed"
            )
        try:
            return cls.model_validate(document).attach(None, path.parent)
        except ValidationError as error:
            first = error.errors()[0]
            place = ".".join(map(str, first["loc"])) or "not a result"
            raise InputError(f"{path}: {place}: {first['msg']}; {cure}") from None


def _agree(records: FlowRecords, flow: FlowResult) -> bool:
    counts = len(records.sent_s), len(records.sequence)
    whole = not math.isnan(sum(records.sent_s))  # a packet that has no row has no time
    return whole and counts == (flow.sent, flow.received + flow.duplicates)
