"""Imported networks in the live lab."""

import pytest

from topologies.importers.convert import convert


@pytest.mark.parametrize(("network", "routers"), [("Abilene", 11), ("Geant2012", 40)])
def test_an_imported_network_carries_its_flows(cli, shared, tmp_path, network, routers):
    scenario = tmp_path / "imported.yaml"
    scenario.write_text(convert(str(shared / f"topologies/{network}.graphml")).text)
    result = cli.json("run", scenario, "--set", "duration=2s", "--out", tmp_path / "out")
    assert len(result["routers"]) == routers
    assert [lsp["state"] for lsp in result["lsps"].values()] == ["up"] * 10
    # 500 kbit/s in packets of 1,000 bytes, for two seconds
    assert [(f["sent"], f["received"]) for f in result["flows"].values()] == [(125, 125)] * 10
