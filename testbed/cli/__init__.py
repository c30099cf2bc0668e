"""The command line. A verb's module imports heavy libraries only when the verb runs."""

from __future__ import annotations

import os
import sys


def main() -> None:
    """Run one verb. The exit status is 0 when done, 1 when it failed, and 2 for bad input."""
    from testbed.cli.app import make_app
    from testbed.errors import InputError, TestbedError
    from topologies.errors import ScenarioError

    try:
        make_app(sys.argv[1] if sys.argv[1:] else None)(prog_name="mpls-testbed")
    except (ScenarioError, InputError) as error:
        _leave(str(error), 2)
    except TestbedError as error:
        _leave(str(error), 1)
    except BrokenPipeError:
        # The reader has had enough. Python would complain again as it flushes on the way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        _leave(f"{place}{error.strerror or error}", 1)


def _leave(message: str, status: int) -> None:
    print(message, file=sys.stderr)
    sys.exit(status)
