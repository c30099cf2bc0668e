"""Running under sudo without leaving root's files behind."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path


def give_to_caller(path: Path) -> None:
    """Under sudo, hand a file that we made to the user who called sudo."""
    user, group = os.environ.get("SUDO_UID", ""), os.environ.get("SUDO_GID", "")
    if user.isdigit() and group.isdigit():
        # Shared folders of virtual machines have no owners to change.
        with suppress(OSError):
            os.chown(path, int(user), int(group), follow_symlinks=False)
