"""A test flow of `view`, in a process of its own, so that serving the page cannot delay it.

It reads one line of JSON, with the lab's name and the Order, and writes a line for each Step. It
stops at the end of its input, so it cannot outlive `view` however that ends.
"""

from __future__ import annotations

import json
import os
import sys
import threading

from agents.linux.process import set_name
from testbed.errors import TestbedError
from testbed.view.flow import Sender, Step
from testbed.view.order import Order
from testbed.view.sight import Sight


def _say(**message: object) -> None:
    try:
        print(json.dumps(message), flush=True)
    except BrokenPipeError:
        os._exit(0)


def main() -> None:
    set_name("mpls-test-flow")
    request = json.loads(sys.stdin.readline())

    def stop_at_end_of_input() -> None:
        os.read(sys.stdin.fileno(), 1)
        sender.stop()

    def tell(step: Step) -> None:
        _say(step=step, origin_s=sender.origin_s)

    try:
        sender = Sender(Sight(request["lab"]), Order(**request["order"]))
        threading.Thread(target=stop_at_end_of_input, daemon=True).start()
        outcome = sender.run(tell)
    except TestbedError as error:
        _say(end=str(error))
    else:
        _say(end=outcome.text())


if __name__ == "__main__":
    main()
