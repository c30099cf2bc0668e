"""Linux 6.1 has an error of its own for a process that has gone."""

import subprocess

import pytest

from testbed.lab.processes.children import open_pid


def test_a_process_has_gone_although_its_number_still_names_a_session():
    argv = ["sh", "-c", "exec 3<&0; cat <&3 &"]
    with subprocess.Popen(argv, stdin=subprocess.PIPE, start_new_session=True) as leader:
        leader.wait()
        with pytest.raises(ProcessLookupError), open_pid(leader.pid):
            pass
