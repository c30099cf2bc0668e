"""How much input is accepted. docs/scenario.md and docs/import.md state the same numbers."""

SCENARIO_BYTES = 2_000_000
TOPOLOGY_BYTES = 16_000_000
NESTING = 32
ALIASED_VALUES = 200_000
"""Values that YAML aliases may repeat, in all."""
VALUES = 1_000_000
ELEMENTS = 250_000
"""Of an XML or GML file, or lines of an SNDlib one."""
EDGES = 32_768
"""Of a topology, before parallel ones are merged."""
PORTS = 1_000_000
"""That all LSPs' `match` may list together, with ranges expanded."""
VALUE_CHARACTERS = 4096
NAME_CHARACTERS = 63
"""The longest label in a host name (RFC 1035)."""

ENTRIES = {
    "routers": 4096,
    "hosts": 8192,
    "links": 8192,  # the /30 networks in a /17
    "lsps": 20_000,
    "flows": 10_000,
    "events": 20_000,
    "expect": 20_000,
}
