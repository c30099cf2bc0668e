"""Every public network at hand imports as it did, and plays in virtual time with no loss.

It needs no root, and the checkout's history for the earlier importer.
"""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import testbed
from tests.cases import totals
from tests.conftest import SHARED
from topologies.importers.convert import convert
from topologies.importers.sources import topohub_files

EARLIER = "6633220"
"""The last commit whose importer read no speeds from labels, other than a carrier alone."""
SOURCES = [name for name in topohub_files() if name.startswith(("topozoo/", "sndlib/"))]
SOURCES += sorted(map(str, (SHARED / "topologies").glob("*.*")))
LABELLED = {"Ans.gml", "Ntt.gml", "Nordu1989.gml"}
"""Those with speeds that only their labels give."""

DESCRIBE = """
import json, sys
from topologies.importers.convert import convert
print(json.dumps({source: convert(source).scenario.resolved() for source in sys.argv[1:]}))
"""


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    folder = tmp_path_factory.mktemp("earlier")
    command = ["git", "archive", EARLIER, "topologies"]
    archive = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True)
    if archive.returncode:
        pytest.skip("the checkout has no history")
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
    # With -c, the working folder comes before the installed package.
    command = [sys.executable, "-c", DESCRIBE, *SOURCES]
    return json.loads(subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout)


def column(scenario, section, key):
    return {name: entry[key] for name, entry in scenario[section].items()}


@pytest.mark.parametrize("source", SOURCES, ids=lambda source: "/".join(Path(source).parts[-2:]))
def test_a_network_imports_as_before_and_loses_nothing(earlier, source):
    scenario = convert(source).scenario
    old, new = earlier[source], json.loads(json.dumps(scenario.resolved()))
    assert list(new["routers"]) == list(old["routers"])
    assert column(new, "links", "delay") == column(old, "links", "delay")
    assert new["hosts"] == old["hosts"]
    if Path(source).name in LABELLED:
        assert column(new, "links", "rate") != column(old, "links", "rate")
    else:
        assert column(new, "links", "rate") == column(old, "links", "rate")
        assert column(new, "flows", "rate") == column(old, "flows", "rate")

    result = testbed.run(scenario, ["duration=3s"], engine="sim")
    sent, *harm = totals(result)
    print(f"{source}: {sent} packets sent", *result.cautions, sep="\n")
    assert {lsp.state for lsp in result.lsps.values()} == {"up"}
    assert sent > 0
    assert harm == [0, 0, 0]
