"""Keeping a huge file, which is gone through once, from filling the system's page cache.

It would push out everything else, and fresh pages cost the kernel more time than reused ones:
on a virtual machine, as much as the codec takes.
"""

import os
from contextlib import suppress
from pathlib import Path

_SHARE_OF_MEMORY = 0.25  # a smaller file may well be wanted again, and stays


def forget(path: Path | str, share: float, *, size: int | None = None) -> None:
    """Let go of the first `share` of a huge file, which has or will have `size` bytes."""
    if not hasattr(os, "posix_fadvise"):
        return
    with suppress(OSError), open(path, "rb") as file:
        size = os.fstat(file.fileno()).st_size if size is None else size
        memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        if size > _SHARE_OF_MEMORY * memory and (length := int(share * size)):
            os.posix_fadvise(file.fileno(), 0, length, os.POSIX_FADV_DONTNEED)
