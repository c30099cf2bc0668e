"""The examples in docs/python.md that run in virtual time."""

import re

import testbed
from tests.python_page import COMPARING, LOADING, PAGE


def test_the_page_names_the_whole_public_api():
    assert all(getattr(testbed, name) and f"`{name}`" in PAGE for name in testbed.__all__)


def test_the_loop_over_schemes(capsys):
    exec(COMPARING, {})
    plain, repaired = re.findall(r"lost (\d+) of 2000", capsys.readouterr().out)
    assert 15 <= int(plain) <= 65 and int(repaired) == 0


def test_reading_saved_packets(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    exec(LOADING, {})
    first_s = float(re.search(r"left at ([\d.]+) s", capsys.readouterr().out)[1])
    assert 1.51 - 0.025 < first_s < 1.51  # it was on its way at the cut
