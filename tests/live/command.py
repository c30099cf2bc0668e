"""The command line, run as a user would run it."""

import json
import os
import subprocess
import sys
import uuid
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]
MARK = "TEST_COMMAND_MARK"


class Command:
    """`python -m testbed VERB --lab NAME ...`, for one lab with a name of its own."""

    def __init__(self, prefix=()):
        self.prefix = prefix
        self.name = f"test{uuid.uuid4().hex[:8]}"
        # Everything that a verb starts inherits the mark, whatever the product does to find them.
        self.environment = {**os.environ, MARK: self.name}

    def start(self, verb, *words, prefix=(), **options):
        """Start a verb. `prefix` is a command that runs it, such as `nice`."""
        argv = [*self.prefix, *prefix, sys.executable, "-m", "testbed", verb, "--lab", self.name]
        argv += words
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "stdin": subprocess.DEVNULL}
        defaults = {"env": self.environment, "cwd": CHECKOUT, "text": True, **pipes}
        return subprocess.Popen(list(map(str, argv)), **defaults | options)

    def __call__(self, verb, *words, status=0, typed=None, **options):
        """Run a verb to its end, and check its exit status unless `status` is None."""
        if typed is not None:
            options["stdin"] = subprocess.PIPE
        process = self.start(verb, *words, **options)
        out, err = process.communicate(typed)
        assert "Traceback" not in err, err
        assert status in (None, process.returncode), f"{verb} gave {process.returncode}: {out}{err}"
        return subprocess.CompletedProcess(process.args, process.returncode, out, err)

    def json(self, verb, *words):
        return json.loads(self(verb, "--json", *words).stdout)

    def processes(self):
        """The name of each living process that descends from one of these commands, by pid."""
        found = {}
        for folder in Path("/proc").glob("[0-9]*"):
            try:
                if f"{MARK}={self.name}".encode() in (folder / "environ").read_bytes():
                    found[int(folder.name)] = (folder / "comm").read_text().strip()
            except OSError:
                continue
        return found
