"""Writing a Dataset as NetCDF-4, which is HDF5, so that a full disk is an ordinary error.

The HDF5 library does not survive a write that fails: it crashes the process when the file is closed. So it is
given a file whose writes never fail, and the error is raised once the library is done.
"""

import errno
import io
import os
import shutil
from pathlib import Path
from typing import Any, BinaryIO

import xarray as xr

_UNSUPPORTED = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP)


class _UnfailingFile:
    """A file on disk which, at its first failed write, notes the error and goes on as a copy in memory."""

    def __init__(self, on_disk: BinaryIO) -> None:
        self._file = on_disk
        self.failure: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._file, name)

    def write(self, data: Any) -> int:
        whole = rest = memoryview(data).cast("B")
        while rest:
            try:
                rest = rest[self._file.write(rest) :]
            except OSError as error:
                self._move_to_memory(error)
        return len(whole)

    def truncate(self, size: int) -> int:
        try:
            self._file.truncate(size)
        except OSError as error:
            self._move_to_memory(error)
        return size

    def _move_to_memory(self, error: OSError) -> None:
        self.failure = error
        position = self._file.tell()
        self._file.seek(0)
        self._file = io.BytesIO(self._file.read())
        self._file.seek(position)


def _lacks_room(folder: Path, size: int) -> bool:
    """Some network drives report no size, or refuse the question."""
    try:
        disk = shutil.disk_usage(folder)
    except OSError:
        return False
    return bool(disk.total) and disk.free < size


def write(dataset: xr.Dataset, path: Path) -> None:
    """Write `dataset` to a new file, or raise `OSError`."""
    import h5netcdf

    if _lacks_room(path.parent, dataset.nbytes):  # asking first spares a large result the copy in memory
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    with path.open("w+b", buffering=0) as on_disk:
        file = _UnfailingFile(on_disk)
        with h5netcdf.File(file, "w") as root:
            dataset.dump_to_store(xr.backends.H5NetCDFStore(root))
        if file.failure:
            raise file.failure
        try:
            os.fsync(on_disk.fileno())  # a network drive may tell of a full disk only now
        except OSError as error:
            if error.errno not in _UNSUPPORTED:
                raise
