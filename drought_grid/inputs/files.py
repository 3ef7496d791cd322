"""From what a user wrote as `path` to files that can be opened: globs, archives and formats."""

import atexit
import glob
import gzip
import io
import os
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import IO

from drought_grid.core.errors import InputError
from drought_grid.inputs.readers import DataFile, Reader, reader_of

ARCHIVES = {b"\x1f\x8b": "gzip", b"PK\3\4": "zip"}
HEAD_BYTES = 8192
BINARY_SUFFIXES = {".nc", ".nc4", ".cdf", ".h5", ".hdf5", ".tif", ".tiff", ".gz", ".zip", ".xlsx"}
SIDECARS = (".aux.xml", ".qml", ".ovr", ".tfw", ".prj", ".md5", ".pdf", ".png", ".json", ".md")
CELL_TABLE = "predtandfilagrid.dat"
MAX_NESTING = 3


def expand(patterns: list[str], folder: Path, key: str) -> list[Path]:
    """Every path that the patterns name, once each."""
    found: list[Path] = []
    for pattern in patterns:
        if "://" in pattern:
            raise InputError(
                f"{key}: {pattern} is an address. Download the file and give its path."
            )
        pattern = os.path.expanduser(pattern)
        if not (folder / pattern).exists():
            pattern = pattern.replace("\\", "/")
        if (folder / pattern).exists():
            found.append(folder / pattern)
            continue
        matches = sorted(glob.glob(pattern, root_dir=folder, recursive=True))
        if not matches:
            problem = "matches no file" if glob.has_magic(pattern) else "does not exist"
            raise InputError(
                f"{key}: {folder / pattern} {problem}. Correct the path; in a config it is"
                " relative to the config's own folder."
            )
        found += [folder / match for match in matches if not match.lower().endswith(SIDECARS)]
    return list(dict.fromkeys(Path(os.path.abspath(path)) for path in found))


def file_states(path: Path) -> list[tuple[str, int, int, int]]:
    """What changes when a file, or anything in a store, does."""
    files = sorted(path.rglob("*")) if path.is_dir() else [path]
    return [(str(f), (s := f.stat()).st_size, s.st_mtime_ns, s.st_ctime_ns) for f in files]


def format_of(path: Path, origin: str) -> Reader | str:
    """The file's reader, or the kind of archive that it is."""
    try:
        with io.BytesIO() if path.is_dir() else path.open("rb") as stream:
            head = stream.read(HEAD_BYTES)
    except OSError as error:
        raise InputError(f"{origin} cannot be read: {error.strerror}.") from None
    reader = reader_of(path, head)
    if reader and not reader.last_resort:
        return reader
    if path.is_dir():
        raise InputError(f"{origin} is a folder. Name its files, as in {path.name}/*.nc.")
    if archive := next((name for magic, name in ARCHIVES.items() if head.startswith(magic)), None):
        return archive
    if not head:
        raise InputError(f"{origin} is empty. Download or save it again.")
    if head.startswith(b"GRIB"):
        raise InputError(f"{origin} is a GRIB file. Download or convert it as NetCDF.")
    if head.lstrip().lower().startswith((b"<!doctype", b"<html", b"<?xml")):
        raise InputError(f"{origin} is a web page (HTML), not data. Download the file again.")
    if reader is None or path.suffix.lower() in BINARY_SUFFIXES:
        raise InputError(f"{origin} is not a {path.suffix} file inside. Download it again.")
    return reader


@cache
def _temporary_folder() -> Path:
    """Lazy arrays may read unpacked files at any time, so these last as long as the process."""
    folder = tempfile.mkdtemp(prefix="drought-grid-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _copy_out(stream: IO[bytes] | gzip.GzipFile, target: Path, origin: str, size: int = 0) -> None:
    room = shutil.disk_usage(target.parent).free
    with target.open("wb") as unpacked:
        while size <= room and (block := stream.read(1 << 22)):
            size = max(size, unpacked.tell() + len(block))
            if size <= room:
                unpacked.write(block)
    if size > room:
        target.unlink()
        raise InputError(
            f"{origin} unpacks to more than the {room / 1e9:.1f} GB free on the disk."
            " Make room, or unpack it elsewhere and give that path."
        )


class Unpacker:
    """Unpacks each archive once, however many inputs it holds."""

    def __init__(self, scratch: Path | None = None) -> None:
        self._scratch = scratch
        self._members: dict[Path, list[Path]] = {}

    def files(self, paths: list[Path]) -> list[DataFile]:
        return [file for path in paths for file in self._within(path, str(path), path, 0)]

    def _within(self, path: Path, origin: str, source: Path, depth: int) -> Iterator[DataFile]:
        found = format_of(path, origin)
        if not isinstance(found, str):
            yield DataFile(path, found, origin, source)
            return
        if depth == MAX_NESTING:
            raise InputError(f"{origin} holds archives within archives. Unpack it first.")
        if path not in self._members:
            try:
                self._members[path] = self._unpack(path, found, origin)
            except (
                EOFError,
                zipfile.BadZipFile,
                gzip.BadGzipFile,
                zlib.error,
                RuntimeError,
            ) as error:
                raise InputError(
                    f"{origin} cannot be unpacked ({error}). Download it again."
                ) from None
        members = [m for m in self._members[path] if m.name.lower() != CELL_TABLE]
        gridded = [m for m in members if m.suffix.lower() in {".ser", *BINARY_SUFFIXES}]
        if not members:
            raise InputError(f"{origin} holds no data file.")
        for member in gridded or members:
            name = origin if found == "gzip" else f"{origin} ({member.name})"
            yield from self._within(member, name, source, depth + 1)

    def _unpack(self, path: Path, found: str, origin: str) -> list[Path]:
        folder = Path(tempfile.mkdtemp(dir=self._scratch or _temporary_folder()))
        if found == "gzip":
            target = folder / (path.stem if path.suffix.lower() == ".gz" else path.name)
            with gzip.open(path) as stream:
                _copy_out(stream, target, origin)
            return [target]
        members: list[Path] = []
        with zipfile.ZipFile(path) as archive:
            remaining = sum(entry.file_size for entry in archive.infolist())
            for entry in archive.infolist():
                name = Path(entry.filename.replace("\\", "/")).name  # a name cannot steer the path
                skipped = not name or name.lower().startswith((".", "readme", "licen"))
                if entry.is_dir() or skipped or name.lower().endswith(SIDECARS):
                    continue
                taken = (folder / name).exists()
                members.append((Path(tempfile.mkdtemp(dir=folder)) if taken else folder) / name)
                with archive.open(entry) as member:
                    _copy_out(member, members[-1], origin, remaining)
                remaining -= entry.file_size
        return members
