"""The few calls that we make of libbpf, which loads an eBPF object and attaches it to tc."""

from __future__ import annotations

import ctypes
import errno
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from ctypes import byref, c_char_p, c_int, c_long, c_size_t, c_uint32, c_void_p
from functools import cache
from pathlib import Path

INGRESS, EGRESS = 1, 2

_REPLACE = 1
_HANDLE = _PRIORITY = 0x8847  # by which we find our filter again


class _Hook(ctypes.Structure):
    _fields_ = (("sz", c_size_t), ("ifindex", c_int), ("point", c_int), ("parent", c_uint32))


class _Filter(ctypes.Structure):
    _fields_ = (
        ("sz", c_size_t),
        *((name, c_uint32) for name in ("prog_fd", "flags", "prog_id", "handle", "priority")),
    )


class _Run(ctypes.Structure):
    _fields_ = (
        ("sz", c_size_t),
        ("data_in", c_char_p),
        ("data_out", c_void_p),
        *((name, c_uint32) for name in ("data_size_in", "data_size_out")),
        *((name, c_void_p) for name in ("ctx_in", "ctx_out")),
        *((name, c_uint32) for name in ("ctx_size_in", "ctx_size_out", "retval", "repeat")),
        *((name, c_uint32) for name in ("duration", "flags")),
    )


@cache
def library() -> ctypes.CDLL:
    """Raises OSError if it is not installed."""
    try:
        lib = ctypes.CDLL("libbpf.so.1", use_errno=True)
    except OSError:
        lib = ctypes.CDLL("libbpf.so.0", use_errno=True)
    for name in ("open_file", "find_map_by_name", "find_program_by_name"):
        getattr(lib, f"bpf_object__{name}").restype = c_void_p
    lib.libbpf_get_error.restype = c_long
    lib.libbpf_set_print(None)  # it would complain in the lab's log of a qdisc that exists
    return lib


class Map:
    """A table in the kernel, whose keys and values are bytes."""

    def __init__(self, fd: int) -> None:
        self._fd = fd
        self._lib = library()

    def put(self, key: bytes, value: bytes) -> bool:
        """False if it is full."""
        return not self._lib.bpf_map_update_elem(self._fd, key, value, ctypes.c_uint64(0))

    def get(self, key: bytes, size: int) -> bytes:
        """Zeros if the key is not there."""
        value = ctypes.create_string_buffer(size)
        self._lib.bpf_map_lookup_elem(self._fd, key, value)
        return value.raw

    def delete(self, key: bytes) -> None:
        self._lib.bpf_map_delete_elem(self._fd, key)


class Object:
    """A compiled file's programs and maps, loaded for as long as this process or a filter lasts."""

    def __init__(self, path: Path, entries: Mapping[str, int]) -> None:
        """`entries` has the size of each map. Raises OSError."""
        lib = self._lib = library()
        self._object = c_void_p(lib.bpf_object__open_file(c_char_p(bytes(path)), None))
        _check(lib.libbpf_get_error(self._object))
        found = {name: self._find("map", name) for name in entries}
        for name, most in entries.items():
            _check(lib.bpf_map__set_max_entries(found[name], most))
        _check(lib.bpf_object__load(self._object))
        self.maps = {name: Map(lib.bpf_map__fd(each)) for name, each in found.items()}

    def attach(self, program: str, interface: int, point: int) -> None:
        """In the current namespace, in place of any that was attached there before."""
        hook = _Hook(ctypes.sizeof(_Hook), interface, point)
        with suppress(FileExistsError):
            _check(self._lib.bpf_tc_hook_create(byref(hook)))
        fd = self._lib.bpf_program__fd(self._find("program", program))
        options = _Filter(ctypes.sizeof(_Filter), fd, _REPLACE, 0, _HANDLE, _PRIORITY)
        _check(self._lib.bpf_tc_attach(byref(hook), byref(options)))

    def runner(self, program: str) -> Callable[[bytes], int]:
        """A function that runs that program on a frame, and gives what it returns."""
        lib, fd = self._lib, self._lib.bpf_program__fd(self._find("program", program))

        def run(frame: bytes) -> int:
            options = _Run(ctypes.sizeof(_Run), frame, None, len(frame))
            _check(lib.bpf_prog_test_run_opts(fd, byref(options)))
            return int(options.retval)

        return run

    def _find(self, kind: str, name: str) -> c_void_p:
        find = getattr(self._lib, f"bpf_object__find_{kind}_by_name")
        found = find(self._object, name.encode())
        _check(0 if found else errno.ENOENT)
        return c_void_p(found)


def detach(interface: int) -> None:
    """Remove whatever `attach` has put on an interface of the current namespace."""
    for point in (INGRESS, EGRESS):
        hook = _Hook(ctypes.sizeof(_Hook), interface, point)
        options = _Filter(ctypes.sizeof(_Filter), 0, 0, 0, _HANDLE, _PRIORITY)
        library().bpf_tc_detach(byref(hook), byref(options))


def _check(status: int) -> None:
    if status:
        raise OSError(abs(status), os.strerror(abs(status)))
