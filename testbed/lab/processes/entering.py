"""Entering a node's namespaces, or the user namespace that gives a lab its powers without root.

Run as `python -I -S entering.py PID|new [NAME=VALUE]... -- COMMAND...`, so it imports nothing of
ours. In the user namespace users keep their own id, and their programs inherit every capability
there. Were they its root, tcpdump and most servers would try to become a user that it lacks.
"""

import ctypes
import errno
import os
import signal
import sys

MOUNTS, HOST_NAME, USERS, NETWORK = 0x20000, 0x4000000, 0x10000000, 0x40000000
NEW = "new"

_CAPABILITY_VERSION_3 = 0x20080522
_NS_GET_USERNS = 0xB701
_PR_CAP_AMBIENT, _PR_CAP_AMBIENT_RAISE = 47, 2
_NOT_ENTERED, _NOT_RUNNABLE, _NOT_FOUND = 125, 126, 127  # as `env` and the shell have them

libc = ctypes.CDLL(None, use_errno=True)


def checked(result: int) -> int:
    """What a C function returned, unless it failed."""
    if result < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return result


def within(place: int | str, *variables: str) -> list[str]:
    """What goes before a command that is to run in the namespaces of a pid, or in NEW ones."""
    return [sys.executable, "-I", "-S", __file__, str(place), *variables, "--"]


def is_outsider(pid: int) -> bool:
    """Whether the network of that process belongs to another user namespace than ours."""
    if (owner := _open_owner(pid)) is not None:
        os.close(owner)
    return owner is not None


def join_users(pid: int) -> None:
    """For good, and only in a process with one thread."""
    if (owner := _open_owner(pid)) is not None:
        checked(libc.setns(owner, 0))
        os.close(owner)
        _pass_on_capabilities()


def _open_owner(pid: int) -> int | None:
    """The user namespace that has power over that process's network, unless it is our own."""
    with open(f"/proc/{pid}/ns/net", "rb", 0) as network:
        owner: int = libc.ioctl(network.fileno(), _NS_GET_USERNS)
    if owner < 0:
        return None
    ours = "/proc/self/ns/user"  # which a kernel without user namespaces lacks
    if os.path.exists(ours) and not os.path.samestat(os.fstat(owner), os.stat(ours)):
        return owner
    os.close(owner)
    return None


def _join_node(pid: int) -> None:
    join_users(pid)
    try:
        folder = os.getcwd()
    except FileNotFoundError:
        folder = "/"
    for kind in ("net", "uts", "mnt"):
        with open(f"/proc/{pid}/ns/{kind}", "rb", 0) as namespace:
            checked(libc.setns(namespace.fileno(), 0))
    try:
        os.chdir(folder)
    except OSError as error:
        sys.exit(f"{folder}: {error.strerror}; run this from another folder")


def _make_new() -> None:
    """With a network namespace too, since nothing in there could come back to the machine's."""
    user, group = os.geteuid(), os.getegid()
    checked(libc.unshare(USERS | NETWORK))
    maps = {"setgroups": "deny", "uid_map": f"{user} {user} 1", "gid_map": f"{group} {group} 1"}
    for name, text in maps.items():
        with open(f"/proc/self/{name}", "wb", 0) as file:
            file.write(text.encode())
    _pass_on_capabilities()


def _pass_on_capabilities() -> None:
    """Make them inheritable and then ambient (capabilities(7)), or `exec` would drop them."""
    header, sets = (ctypes.c_uint32 * 2)(_CAPABILITY_VERSION_3, 0), (ctypes.c_uint32 * 6)()
    checked(libc.capget(header, sets))
    sets[2], sets[5] = sets[1], sets[4]  # each half is effective, permitted, inheritable
    checked(libc.capset(header, sets))
    permitted = sets[4] << 32 | sets[1]
    for number in (n for n in range(64) if permitted >> n & 1):
        arguments = map(ctypes.c_ulong, (_PR_CAP_AMBIENT_RAISE, number, 0, 0))
        checked(libc.prctl(_PR_CAP_AMBIENT, *arguments))


def _main(place: str, *words: str) -> int:
    variables, command = words[: words.index("--")], words[words.index("--") + 1 :]
    # Python has since changed the locale in its environment, and ignores these signals.
    with open("/proc/self/environ", "rb") as file:
        given = [*file.read().split(b"\0"), *map(os.fsencode, variables)]
    environment = dict(entry.split(b"=", 1) for entry in given if entry.find(b"=") > 0)
    for number in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(number, signal.SIG_DFL)
    try:
        _make_new() if place == NEW else _join_node(int(place))
    except OSError as error:
        print(f"cannot enter the lab's namespaces: {error.strerror}", file=sys.stderr)
        return _NOT_ENTERED
    try:
        _execute(command, environment)
    except OSError as error:
        print(f"{command[0]}: {error.strerror}", file=sys.stderr)
        return _NOT_FOUND if error.errno == errno.ENOENT else _NOT_RUNNABLE
    return 0


def _execute(command: tuple[str, ...], environment: dict[bytes, bytes]) -> None:
    """By the C library, which unlike `os.execvpe` also runs a script that has no `#!` line."""
    os.environb[b"PATH"] = environment.get(b"PATH", os.fsencode(os.defpath))
    words, variables = list(map(os.fsencode, command)), list(map(b"=".join, environment.items()))
    argv, envp = ((ctypes.c_char_p * (len(each) + 1))(*each) for each in (words, variables))
    checked(libc.execvpe(words[0], argv, envp))


if __name__ == "__main__":
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_main(*sys.argv[1:]))
