"""How long the largest bundled replay takes to open. Run it on a quiet machine, with -s."""

import time

import testbed
from testbed.report.replay import write_replay
from tests.browser.conftest import browser, chromium  # noqa: F401


def test_the_replay_of_att_opens_in_a_few_seconds(browser, tmp_path):  # noqa: F811
    path = write_replay(testbed.run("att", engine="sim", out=tmp_path))
    started_s = time.monotonic()
    page = browser.open(path)
    page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
    taken_s = time.monotonic() - started_s
    print(f"{path.stat().st_size / 1e6:.1f} MB, drawn after {taken_s:.2f} s")
    assert page.locator("#nodes .router").count() == 150
    assert taken_s < 3
