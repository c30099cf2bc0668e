"""Soaks and many-trial checks. Run them by name: sudo .venv/bin/pytest -s tests/long/FILE"""

from tests.live.conftest import cli, stream  # noqa: F401
