"""From what a user wrote as `path` to files that can be opened: globs, archives and formats."""

import atexit
import glob
import gzip
import io
import os
import shutil
import tarfile
import tempfile
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import IO, Any

from drought_grid.core.errors import InputError
from drought_grid.inputs.formats import gdal
from drought_grid.inputs.readers import DataFile, Reader, reader_of

ARCHIVES = {"gzip": (b"\x1f\x8b", 0), "zip": (b"PK\3\4", 0), "tar": (b"ustar", 257)}
HEAD_BYTES = 8192
BINARY_SUFFIXES = {".nc", ".nc4", ".cdf", ".h5", ".hdf5", ".tif", ".tiff", ".gz", ".zip", ".xlsx"}
BINARY_SUFFIXES |= {".grib", ".grb", ".grib2", ".grb2", ".tar"}
SIDECARS = (
    *gdal.APPENDED, *gdal.REPLACING, ".xml", ".qml", ".ovr", ".aux", ".rrd", ".stx", ".clr", ".ref",
    ".mgrd", ".cpg", ".vat.dbf", ".idx", ".info.txt", ".stn.csv", ".md5", ".pdf", ".png", ".json",
    ".md",
)  # fmt: skip
CELL_TABLE = "predtandfilagrid.dat"
MAX_NESTING = 3


def _is_sidecar(name: str) -> bool:
    """Of the many files of an ArcInfo grid, the header stands for all."""
    name = name.lower()
    return name.endswith(SIDECARS) or (name.endswith(".adf") and not name.endswith("hdr.adf"))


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
        found += [folder / match for match in matches if not _is_sidecar(match)]
    return list(dict.fromkeys(Path(os.path.abspath(path)) for path in found))


def file_states(path: Path) -> list[tuple[str, int, int, int]]:
    """What changes when a file, or anything in a store, does."""
    files = sorted(path.rglob("*")) if path.is_dir() else [path]
    return [(str(f), (s := f.stat()).st_size, s.st_mtime_ns, s.st_ctime_ns) for f in files]


def _head(path: Path, origin: str) -> bytes:
    try:
        with io.BytesIO() if path.is_dir() else path.open("rb") as stream:
            return stream.read(HEAD_BYTES)
    except OSError as error:
        raise InputError(f"{origin} cannot be read: {error.strerror}.") from None


def format_of(path: Path, origin: str) -> Reader | str:
    """The file's reader, or the kind of archive that it is."""
    head = _head(path, origin)
    reader = reader_of(path, head)
    if reader and not reader.last_resort:
        return reader
    if path.is_dir():
        raise InputError(f"{origin} is a folder. Name its files, as in {path.name}/*.nc.")
    for archive, (magic, place) in ARCHIVES.items():
        if head.startswith(magic, place):
            return archive
    if not head:
        raise InputError(f"{origin} is empty. Download or save it again.")
    if path.name.lower().endswith((*gdal.APPENDED, *gdal.REPLACING)):
        raise InputError(f"{origin} only describes a raster. Give the file with the values.")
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
                tarfile.TarError,
                zlib.error,
                RuntimeError,
            ) as error:
                raise InputError(
                    f"{origin} cannot be unpacked ({error}). Download it again."
                ) from None
        members = [m for m in self._members[path] if m.name.lower() != CELL_TABLE]
        if not members:
            raise InputError(f"{origin} holds no data file.")
        gridded = [
            member
            for member in members
            if member.suffix.lower() in {".ser", *BINARY_SUFFIXES}
            or gdal.recognises(member, _head(member, origin))
        ]
        for member in gridded or members:
            name = origin if found == "gzip" else f"{origin} ({member.name})"
            yield from self._within(member, name, source, depth + 1)

    def _unpack(self, path: Path, found: str, origin: str) -> list[Path]:
        """The data files of an archive. Their sidecars are unpacked beside them."""
        folder = Path(tempfile.mkdtemp(dir=self._scratch or _temporary_folder()))
        if found == "gzip":
            target = folder / (path.stem if path.suffix.lower() == ".gz" else path.name)
            with gzip.open(path) as stream:
                _copy_out(stream, target, origin)
            for sidecar in gdal.sidecars(path.with_name(target.name)):
                shutil.copyfile(sidecar, folder / sidecar.name)
            return [target]
        if found == "tar":
            with tarfile.open(path, "r:") as tape:
                listed = [(own.name, own.size, own) for own in tape if own.isfile()]
                return _extracted(listed, tape.extractfile, folder, origin)
        with zipfile.ZipFile(path) as archive:
            entries = [(e.filename, e.file_size, e) for e in archive.infolist() if not e.is_dir()]
            return _extracted(entries, archive.open, folder, origin)


def _extracted(
    entries: list[tuple[str, int, Any]], stream_of: Callable[[Any], Any], folder: Path, origin: str
) -> list[Path]:
    """Into one folder; or, where names repeat, one for each of the archive's.

    Only the last part of a name is used, so that none can steer the path.
    """
    places = [name.replace("\\", "/").rpartition("/")[::2] for name, _, _ in entries]
    flat = len({name for _, name in places}) == len(places)
    homes: dict[str, Path] = defaultdict(lambda: Path(tempfile.mkdtemp(dir=folder)))
    members, remaining = [], sum(size for _, size, _ in entries)
    for (home, name), (_, size, entry) in zip(places, entries, strict=True):
        if name and not name.lower().startswith((".", "readme", "licen")):
            target = (folder if flat else homes[home]) / Path(name).name
            with stream_of(entry) as stream:
                _copy_out(stream, target, origin, remaining)
            members += [] if _is_sidecar(name) else [target]
        remaining -= size
    return members
