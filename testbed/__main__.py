"""`python -m testbed`. It uses only the standard library, as `sudo` leaves the environment."""

import os
import sys

_NEEDED = ("mininet", "networkx", "pydantic", "pyroute2", "rich", "ruamel", "scapy", "typer")


def _forget_current_folder() -> None:
    """`-m` searches it first, and a file there called topologies.py would be run in place of ours.

    A folder with a package's metadata stays, last, since that may offer a scheme.
    """
    checkout = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
    if getattr(sys.flags, "safe_path", False) or sys.path[0] == checkout:
        return
    try:
        if sys.path[0] == os.getcwd():
            folder = sys.path.pop(0)
            if any(name.endswith((".dist-info", ".egg-info")) for name in os.listdir(folder)):
                sys.path.append(folder)
    except OSError:  # it has been deleted, or cannot be read
        return


def _enter_environment() -> None:
    """Start again in the checkout's `.venv`, unless the user's own environment will do."""
    from importlib.util import find_spec
    from pathlib import Path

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
    _forget_current_folder()
    _enter_environment()

    from testbed.cli import main

    main()
