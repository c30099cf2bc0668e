"""The commands of the README and the tutorial, in the order in which a reader types them."""

import re
import shlex
import subprocess
import sys

from tests.live.command import CHECKOUT


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (CHECKOUT / page).read_text(), re.DOTALL)


def follow(page, cli, folder):
    """Each command's output. Those under sudo use the test's own lab."""
    outputs = {}
    for line in "".join(blocks(page, "sh")).splitlines():
        if found := re.fullmatch(r"(sudo )?python -m testbed (.*)", line):
            words = shlex.split(found[2])
            if found[1]:
                done = cli(*words, cwd=folder)
            else:
                argv = [sys.executable, "-m", "testbed", *words]
                done = subprocess.run(argv, cwd=folder, capture_output=True, text=True)
                assert done.returncode == 0, done.stderr
            outputs[found[2]] = done.stdout
        else:
            assert line.startswith("sudo scripts/"), f"nothing runs {line}"
    return outputs


def said(outputs, words):
    (output,) = (output for command, output in outputs.items() if words in command)
    return output


def test_the_readme(cli, tmp_path):
    outputs = follow("README.md", cli, tmp_path)
    assert " 3 received" in said(outputs, "ping")
    assert "haskin" in said(outputs, "compare")


def test_the_tutorial(cli, tmp_path):
    (tmp_path / "square.yaml").write_text(*blocks("docs/tutorial.md", "yaml"))
    outputs = follow("docs/tutorial.md", cli, tmp_path)
    assert " 300 received" in said(outputs, "-c 300")
    assert "MPLS:L=" in said(outputs, "traceroute")
    assert " 3 received" in said(outputs, "ping -c 3 h2")
    assert "restored" in said(outputs, "show events")
    assert (tmp_path / "four" / "report.html").exists()
    assert (tmp_path / "watch" / "replay.html").exists()
