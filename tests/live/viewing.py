"""A running `view`, and requests to it as its page makes them."""

import http.client
import json
import signal
import time
from contextlib import closing, contextmanager
from urllib.parse import parse_qs, urlsplit

import pytest

from tests.browser import conftest

# Playwright keeps an event loop running, which must not outlast the module that uses it.
chromium = pytest.fixture(scope="module")(conftest.chromium.__wrapped__)
browser = conftest.browser


class View:
    def __init__(self, process):
        self.process = process
        self.url = process.stdout.readline().strip()
        assert self.url, process.stderr.read()
        parts = urlsplit(self.url)
        self.port, self.secret = parts.port, parse_qs(parts.query)["secret"][0]

    def request(self, method, target, body=None, **headers):
        """The response, with its `text`."""
        headers = {"Content-Type": "application/json"} | {
            name.replace("_", "-"): value for name, value in headers.items()
        }
        with closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=30)) as connection:
            connection.request(method, target, body and json.dumps(body), headers)
            response = connection.getresponse()
            response.text = response.read().decode()
        return response

    def post(self, route, **body):
        return json.loads(self.request("POST", f"{route}?secret={self.secret}", body).text)

    def update(self, **look):
        return self.post("/update", **{"events": 0, **look})["result"]

    def act(self, **action):
        """Its command line."""
        answer = self.post("/act", **action)
        assert "result" in answer, answer
        return answer["result"]["command"]

    def until(self, test, **look):
        """The first update that passes."""
        give_up = time.monotonic() + 30
        while not test(update := self.update(**look)):
            assert time.monotonic() < give_up, update
            time.sleep(0.1)
        return update

    def interrupt(self):
        """Ctrl-C, after which it must have said nothing more than its one note."""
        self.process.send_signal(signal.SIGINT)
        out, err = self.process.communicate(timeout=30)
        assert (self.process.returncode, out, len(err.splitlines())) == (0, "", 1), err
        assert self.secret not in err


@contextmanager
def viewing(cli, port=0):
    """`view` on the lab of that Command."""
    with cli.start("view", "--port", port) as process:
        try:
            yield View(process)
        finally:
            process.kill()
