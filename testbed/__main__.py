"""`python -m testbed`. It uses only the standard library, as `sudo` leaves the environment."""

import os
import sys
from importlib.util import find_spec
from pathlib import Path

_NEEDED = ("mininet", "networkx", "pydantic", "pyroute2", "rich", "ruamel", "scapy", "typer")


def _enter_environment() -> None:
    """Start again in the checkout's `.venv`, unless the user's own environment will do."""
    missing = [name for name in _NEEDED if find_spec(name) is None]
    checkout = Path(__file__).resolve().parent.parent
    venv = checkout / ".venv"
    python = venv / "bin" / "python"
    # The system's packages may all be there and yet be too old.
    unsuitable = bool(missing) or sys.prefix == sys.base_prefix
    if unsuitable and python.exists() and Path(sys.prefix).resolve() != venv.resolve():
        os.execv(python, [str(python), "-m", "testbed", *sys.argv[1:]])
    if missing:
        setup = checkout / "scripts" / "setup"
        cure = f"run `sudo {setup}`" if setup.exists() else "reinstall mpls-testbed with pip"
        sys.exit(f"{sys.executable} lacks {', '.join(missing)}; {cure}")


if __name__ == "__main__":
    _enter_environment()

    from testbed.cli import main

    main()
