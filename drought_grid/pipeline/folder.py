"""The output folder: one run at a time, files that appear whole, and nothing lost that is not ours.

Files are made under `.drought-grid/scratch` and then renamed into place: all of them, or none.
`ledger.json` beside it lists the files that runs wrote, and what each product was made from.
"""

import hashlib
import json
import os
import shutil
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from drought_grid.core import notices
from drought_grid.core.errors import ConfigError
from drought_grid.core.version import FORMAT_VERSION

HIDDEN = ".drought-grid"
LEDGER = f"{HIDDEN}/ledger.json"
SAMPLED_BYTES, LARGE_BYTES = 1 << 18, 1 << 26


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def _stamp(path: Path) -> list[int] | None:
    if not path.exists():
        return None
    stats = [f.stat() for f in path.rglob("*") if f.is_file()] if path.is_dir() else [path.stat()]
    return [sum(s.st_size for s in stats), max((s.st_mtime_ns for s in stats), default=0)]


def _checksum(path: Path) -> str:
    """It shows an edit, and outlasts a copy. A large or binary file goes by its size and ends."""
    if not path.is_file() or path.name.endswith(".aux.xml"):  # GDAL rewrites those as it likes
        return ""
    size = path.stat().st_size
    with path.open("rb") as stream:
        if path.suffix not in (".nc", ".tif") and size < LARGE_BYTES:
            return hashlib.file_digest(stream, "sha1").hexdigest()
        head = stream.read(SAMPLED_BYTES)
        stream.seek(max(size - SAMPLED_BYTES, 0))
        return f"{size}-{zlib.crc32(head + stream.read())}"


def _synced(path: Path) -> Path:
    """On the disk before it takes an earlier file's place."""
    if path.is_file() and path.suffix in (".nc", ".json"):
        with path.open("r+b") as stream:
            os.fsync(stream.fileno())
    return path


class Folder:
    def __init__(self, path: Path) -> None:
        self.path, self.scratch = path, path / HIDDEN / "scratch"
        self._journal, self._aside = path / HIDDEN / "journal.json", path / HIDDEN / "replaced"
        self._backed_up: dict[str, str] = {}  # path in the folder -> why
        self._inputs: set[Path] = set()
        self._read_ledger()

    def _read_ledger(self) -> None:
        self._files: dict[str, str] = {}  # path in the folder -> the product that wrote it
        self._made: dict[str, dict[str, Any]] = {}
        self._checksums: dict[str, str] = {}
        with suppress(OSError, ValueError, KeyError, TypeError):  # then all is made again
            ledger = json.loads((self.path / LEDGER).read_text("utf-8"))
            self._files, self._made = dict(ledger["files"]), dict(ledger["made"])
            self._checksums = dict(ledger.get("checksums", {}))

    def _inside(self, name: str) -> bool:
        return not Path(name).is_absolute() and ".." not in Path(name).parts

    def recover(self) -> None:
        """Undo a publishing that failed or was killed, and clear the scratch."""
        if self._journal.exists():
            for name, aside in json.loads(self._journal.read_text("utf-8")).items():
                target = self.path / name
                if not self._inside(name) or not self._inside(aside or ""):
                    continue
                if aside is None:
                    with suppress(NotADirectoryError):
                        _remove(target)
                elif os.path.lexists(earlier := self.path / aside):
                    if not (target.is_file() and earlier.is_file() and target.samefile(earlier)):
                        if target.is_dir():
                            _remove(target)
                        os.replace(earlier, target)
                    earlier.unlink(missing_ok=True)
            self._journal.unlink()
            self._read_ledger()
        for store in self._aside.glob("*.zarr"):  # as the first release set them aside
            if not (self.path / store.name).exists():
                store.rename(self.path / store.name)
        _remove(self._aside)
        _remove(self.scratch)

    def new(self, owner: str) -> Path:
        """Where an owner's files are made, laid out as in the folder."""
        (self.scratch / "new" / owner).mkdir(parents=True, exist_ok=True)
        return self.scratch / "new" / owner

    def protect(self, inputs: Iterable[Path], outputs: Iterable[str]) -> None:
        self._inputs = {path.resolve() for path in inputs}
        for name in outputs:
            self._refuse_input(name)

    def _holds_input(self, name: str) -> bool:
        target = (self.path / name).resolve()
        return target in self._inputs or (
            target.is_dir() and any(target in p.parents for p in self._inputs)
        )

    def _refuse_input(self, name: str) -> None:
        if self._holds_input(name):
            raise ConfigError(
                f"{self.path / name} is an input, and an output would overwrite it. Write another"
                " `output.directory`, or give --out."
            )

    def files_of(self, owner: str) -> list[str]:
        return sorted(name for name, own in self._files.items() if own == owner)

    @property
    def owners(self) -> set[str]:
        return {owner for name, owner in self._files.items() if (self.path / name).exists()}

    def new_files(self, owner: str) -> dict[str, Path]:
        """What an owner has made, by its path in the folder."""
        base = self.new(owner)
        paths = [*base.glob("*.*"), *base.glob("tables/*"), *base.glob("geotiff/*/*")]
        return {path.relative_to(base).as_posix(): path for path in sorted(paths)}

    def intact(self, owner: str) -> dict[str, Any]:
        """What was recorded with an owner's files, if they are all still as they were written."""
        made = self._made.get(owner, {})
        stamps = made.get("stamps", {})
        return made if all(_stamp(self.path / name) == own for name, own in stamps.items()) else {}

    def back_up(self, name: str, why: str) -> None:
        """Keep a file under another name when it is replaced, though a run wrote it."""
        self._backed_up[name] = why

    def _reason_to_keep(self, name: str, new: Path | None) -> str | None:
        target = self.path / name
        if name not in self._files:
            return "is not known to come from a run"
        if name in self._checksums:
            edited = self._checksums[name] != _checksum(target)
        else:  # the first release kept no checksums, and wrote each style just after its map
            stamps = self._made.get(self._files[name], {}).get("stamps", {})
            now, then = _stamp(target), stamps.get(name.replace(".qml", ".tif"))
            fresh = now and then and name.endswith(".qml") and 0 <= now[1] - then[1] < 2e9
            edited = now != then and not fresh and _checksum(target) != (new and _checksum(new))
        return "has been changed since a run wrote it" if edited else self._backed_up.get(name)

    def _swap(self, moves: dict[str, Path | None]) -> None:
        """Put new files in place, and drop those that get None. The journal lets it be undone."""
        aside: dict[str, str | None] = dict.fromkeys(moves)
        warnings = []
        for number, name in enumerate(n for n in moves if os.path.lexists(self.path / n)):
            aside[name] = f"{HIDDEN}/replaced/{number}"
            if name != LEDGER and (why := self._reason_to_keep(name, moves[name])):
                spare = (f"{name}.backup{n or ''}" for n in count())
                backup = aside[name] = next(n for n in spare if not os.path.lexists(self.path / n))
                warnings.append(f"{self.path / name} {why}, and is kept as {Path(backup).name}.")
        self._aside.mkdir(exist_ok=True)
        (self.scratch / "journal.json").write_text(json.dumps(aside), "utf-8")
        os.replace(_synced(self.scratch / "journal.json"), self._journal)
        for name, source in moves.items():
            target = self.path / name
            target.parent.mkdir(parents=True, exist_ok=True)
            if earlier := aside[name]:
                try:  # a link leaves no moment without the file
                    os.link(target, self.path / earlier)
                except OSError:
                    target.rename(self.path / earlier)
            if source is None:
                target.unlink(missing_ok=True)
            else:
                os.replace(_synced(source), target)
        self._journal.unlink()
        for text in warnings:
            notices.warn(text)

    def publish(self, records: dict[str, dict[str, Any]]) -> None:
        """Move each owner's new files into place, and drop those that it no longer makes."""
        files, made, checksums = dict(self._files), dict(self._made), dict(self._checksums)
        moves: dict[str, Path | None] = {}
        for owner, record in records.items():
            new = self.new_files(owner)
            for name in set(self.files_of(owner)) - set(new):
                del files[name]
                ours = (self.path / name).is_file() or name.endswith(".zarr")
                if ours and self._inside(name) and not self._holds_input(name):
                    moves[name] = None
            for name, path in new.items():
                self._refuse_input(name)
                moves[name], files[name], checksums[name] = path, owner, _checksum(path)
            # QGIS rewrites styles and GDAL's side files, which is no reason to compute again.
            watched = [name for name in new if not name.endswith((".qml", ".aux.xml", ".qgs"))]
            made[owner] = record | {"stamps": {name: _stamp(new[name]) for name in watched}}
        checksums = {name: own for name, own in checksums.items() if name in files}
        ledger = {"format_version": FORMAT_VERSION, "files": files, "made": made}
        draft = self.scratch / "ledger.json"
        draft.write_text(json.dumps(ledger | {"checksums": checksums}), "utf-8")
        self._swap(moves | {LEDGER: draft})
        self._read_ledger()


@contextmanager
def claimed(path: Path) -> Iterator[Folder]:
    """The folder, locked and with an empty scratch. A new one that stays empty is removed."""
    hidden = path / HIDDEN
    created = [folder for folder in (hidden, *hidden.parents) if not folder.exists()]
    lock = FileLock(hidden / "lock", timeout=0)
    try:
        hidden.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise ConfigError(
            f"{path} is in use by another run. Wait for it, or give another folder with --out."
        ) from None
    except OSError as error:
        raise ConfigError(
            f"{path} cannot be written to ({error.strerror}). Give another folder with --out."
        ) from None
    folder = Folder(path)
    try:
        folder.recover()
        folder.scratch.mkdir()
        yield folder
    finally:
        with suppress(OSError):
            folder.recover()
        lock.release()
        if created and not (hidden / "ledger.json").exists():
            with suppress(OSError):
                (hidden / "lock").unlink(missing_ok=True)
                for unused in created:
                    unused.rmdir()
