"""Builds the libvirt box, starts it with Vagrant under emulation, and runs a lab in it.

Needs root and the packages that docs/vagrant.md lists. Only the build uses the network, and
MPLS_TESTBED_TEST_BOX names a box to use instead of building one.
"""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from testbed.cli.view import PORT
from tests.long.vagrant_host import CHECKOUT, vagrant_host

pytestmark = [
    pytest.mark.skipif(os.geteuid() != 0, reason="libvirt's namespaces and the build need root"),
    pytest.mark.timeout(3600),
]

UBUNTU = "https://cloud-images.ubuntu.com/jammy/current/jammy-server-cloudimg-amd64-vagrant.box"
# Vagrant's own reading of the Vagrantfile, which does not need VirtualBox to be installed.
VIRTUALBOX_CHOICE = """
require "vagrant"
env = Vagrant::Environment.new
vm = env.vagrantfile.machine_config(:default, :virtualbox, env.boxes, nil, false)[:config].vm
puts JSON.dump(name: vm.box, urls: vm.box_url, asks_for_updates: vm.box_check_update)
"""
FORWARDED_PORT = """
require "vagrant"
env = Vagrant::Environment.new
vm = env.vagrantfile.machine_config(:default, ARGV[0].to_sym, env.boxes, nil, false)[:config].vm
puts JSON.dump(port: vm.networks.map(&:last).find { |port| port[:id] == "view" },
               provisioners: vm.provisioners.map(&:name))
"""
FETCH = "import sys, urllib.request; print(urllib.request.urlopen(sys.argv[1]).read().decode())"


@pytest.fixture(scope="module")
def box(tmp_path_factory):
    if given := os.environ.get("MPLS_TESTBED_TEST_BOX"):
        yield Path(given).resolve(strict=True)
        return
    built = tmp_path_factory.mktemp("box") / "libvirt.box"
    subprocess.run([CHECKOUT / "scripts/box", built], check=True)
    yield built
    built.unlink()


@pytest.fixture
def host(tmp_path):
    with vagrant_host(tmp_path) as host:
        yield host


@pytest.mark.parametrize(
    ("settings", "cure"),
    [
        ({}, "scripts/box"),
        ({"MPLS_TESTBED_BOX": "someone/debian"}, "set MPLS_TESTBED_BOX_URL"),
        ({"MPLS_TESTBED_BOX_URL": "someone/debian"}, "there is no file"),
        ({"MPLS_TESTBED_VM_ACCEL": "slow"}, "write kvm or tcg"),
        ({"MPLS_TESTBED_VIEW_PORT": "80"}, "write a port from 1025"),
    ],
)
def test_what_cannot_start_gets_one_line_and_no_call_to_the_registry(host, settings, cure):
    done = host.attempt("vagrant", "up", **settings)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1 and cure in line
    assert "/registry" not in done.stdout + line


def test_virtualbox_takes_ubuntus_box_unless_the_user_or_an_old_machine_has_another(host):
    def choice(**settings):
        return json.loads(host.run("ruby", "-e", VIRTUALBOX_CHOICE, **settings))

    default, other = choice(), choice(MPLS_TESTBED_BOX_URL="http://127.0.0.1/other.box")
    assert (default["urls"], other["urls"]) == ([UBUNTU], ["http://127.0.0.1/other.box"])
    assert default["name"] != other["name"]

    records = host.checkout / "vagrant/.vagrant/machines/default/virtualbox"
    records.mkdir(parents=True)
    (records / "id").write_text("1")
    (records / "box_meta").write_text('{"name": "bento/debian-12", "version": "1"}')
    assert choice() == {"name": "bento/debian-12", "urls": None, "asks_for_updates": False}


@pytest.mark.parametrize(
    ("provider", "guest_ip"), [("virtualbox", "10.0.2.15"), ("libvirt", "127.0.0.1")]
)
def test_the_port_of_view_is_forwarded_from_the_hosts_loopback_alone(tmp_path, provider, guest_ip):
    def read(**settings):
        own = {"VAGRANT_HOME": tmp_path, "VAGRANT_DOTFILE_PATH": tmp_path / "records", **settings}
        argv = ["ruby", "-e", FORWARDED_PORT, provider]
        options = {"cwd": CHECKOUT / "vagrant", "env": os.environ | own}
        return json.loads(subprocess.check_output(argv, **options))

    usual, other = read(), read(MPLS_TESTBED_VIEW_PORT="9000")
    ends = [usual["port"][key] for key in ("host_ip", "host", "guest_ip", "guest")]
    assert ends == ["127.0.0.1", PORT, guest_ip, PORT]
    assert (other["port"]["host"], other["port"]["guest"]) == (9000, PORT)
    assert ("view" in usual["provisioners"]) == (provider == "virtualbox")


def is_mounted_anywhere(folder):
    tables = list(Path("/proc").glob("[0-9]*/mounts"))
    return bool(subprocess.run(["grep", "-lsF", folder, *tables], capture_output=True).stdout)


def test_an_interrupted_build_leaves_nothing(tmp_path):
    command = [CHECKOUT / "scripts/box", tmp_path / "libvirt.box"]
    with subprocess.Popen(command, env=os.environ | {"TMPDIR": str(tmp_path)}) as build:
        while not is_mounted_anywhere(tmp_path):
            assert build.poll() is None
            time.sleep(0.5)
        build.send_signal(signal.SIGINT)
    assert build.returncode == 130
    assert list(tmp_path.iterdir()) == []
    assert not is_mounted_anywhere(tmp_path)


def test_the_box_has_no_identity_and_no_settings_of_the_machine_that_built_it(box, tmp_path):
    try:
        for command in (
            ("tar", "-xf", box),
            ("qemu-img", "convert", "box.img", "disk"),
            ("/sbin/debugfs", "-R", "rdump /etc /root /usr/local .", f"disk?offset={1 << 20}"),
        ):
            subprocess.run(command, cwd=tmp_path, check=True)
        etc = tmp_path / "etc"
        assert (etc / "hostname").read_text() == "mpls-testbed\n"
        assert (etc / "machine-id").read_text() == (etc / "resolv.conf").read_text() == ""
        for pattern in ("ssh_host_*", "pip.conf", ".cache", "share/ca-certificates/*"):
            assert list(tmp_path.rglob(pattern)) == []
        for path in (etc / "environment", *etc.glob("apt/apt.conf.d/*")):
            assert "proxy" not in path.read_text().lower()
    finally:
        shutil.rmtree(tmp_path)


def test_vagrant_up_with_no_network_gives_a_lab_that_carries_a_ping(box, host):
    built = host.checkout / "vagrant/libvirt.box"
    built.symlink_to(box)
    output = host.run("vagrant", "up", MPLS_TESTBED_VM_ACCEL="tcg")
    assert "Ready." in output and "Installing" not in output
    assert host.run("ip", "route", "show", "default") == ""

    # From here on the machine needs neither the box's file nor the variable.
    built.unlink()
    print(host.guest("sudo python -m testbed up"))
    print(ping := host.guest("sudo python -m testbed exec h1 -- ping -c 3 -W 20 h2"))
    assert "3 packets transmitted, 3 received" in ping
    host.guest("sudo setsid -f python -m testbed view >url 2>&1 </dev/null")
    url = host.guest("until grep -m1 ^http url; do sleep 1; done").strip()
    assert "Test flows" in host.run(sys.executable, "-c", FETCH, url)
    (listening,) = host.run("ss", "-Hltn", "sport = 8847").splitlines()
    assert "127.0.0.1:8847" in listening
    host.guest("sudo python -m testbed down")

    key = host.guest("cat /etc/ssh/ssh_host_ed25519_key.pub")
    host.run("vagrant", "halt")
    host.run("vagrant", "up")
    assert host.guest("cat /etc/ssh/ssh_host_ed25519_key.pub") == key
    (domain,) = host.run("virsh", "list", "--name").split()
    assert "Nehalem" in host.run("virsh", "dumpxml", domain)

    host.run("vagrant", "destroy", "--force")
    assert host.run("virsh", "list", "--all", "--name").split() == []
