"""The output folder: one run at a time, files that appear whole, and nothing lost that is not ours.

Files are made under `.drought-grid/scratch` and then renamed into place. `ledger.json` beside it
lists the files that runs wrote, and what each product was made from.
"""

import json
import os
import shutil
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


def _synced(path: Path) -> Path:
    """On the disk before it takes an earlier file's place."""
    if path.is_file() and path.suffix in (".nc", ".json"):
        with path.open("r+b") as stream:
            os.fsync(stream.fileno())
    return path


class Folder:
    def __init__(self, path: Path) -> None:
        self.path, self.scratch = path, path / HIDDEN / "scratch"
        self._ledger_path, self._aside = path / HIDDEN / "ledger.json", path / HIDDEN / "replaced"
        self._inputs: set[Path] = set()
        self._files: dict[str, str] = {}  # path in the folder -> the product that wrote it
        self._made: dict[str, dict[str, Any]] = {}
        with suppress(OSError, ValueError, KeyError, TypeError):  # then all is made again
            ledger = json.loads(self._ledger_path.read_text("utf-8"))
            self._files, self._made = dict(ledger["files"]), dict(ledger["made"])

    def recover(self) -> None:
        """Undo what a killed run left."""
        for store in self._aside.glob("*"):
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

    def intact(self, owner: str) -> dict[str, Any]:
        """What was recorded with an owner's files, if they are all still as they were written."""
        made = self._made.get(owner, {})
        stamps = made.get("stamps", {})
        return made if all(_stamp(self.path / name) == own for name, own in stamps.items()) else {}

    def _save_ledger(self) -> None:
        ledger = {"format_version": FORMAT_VERSION, "files": self._files, "made": self._made}
        draft = self.scratch / "ledger.json"
        draft.write_text(json.dumps(ledger), "utf-8")
        os.replace(_synced(draft), self._ledger_path)

    def _keep_foreign(self, name: str) -> None:
        target = self.path / name
        if name not in self._files and os.path.lexists(target):
            spare = (target.with_name(f"{target.name}.backup{n or ''}") for n in count())
            backup = target.rename(next(path for path in spare if not os.path.lexists(path)))
            notices.warn(f"{target} is not known to come from a run, and is kept as {backup.name}.")

    def _replace(self, source: Path, target: Path) -> None:
        target.parent.mkdir(parents=True, exist_ok=True)
        if target.is_dir():  # a folder cannot be renamed over another
            self._aside.mkdir(exist_ok=True)
            target.rename(self._aside / target.name)
        os.replace(source, target)

    def _drop(self, name: str) -> None:
        del self._files[name]
        target = self.path / name
        inside = target.resolve().is_relative_to(self.path.resolve())
        if (
            inside
            and (target.suffix == ".zarr" or target.is_file())
            and not self._holds_input(name)
        ):
            _remove(target)

    def publish(self, records: dict[str, dict[str, Any]]) -> None:
        """Move each owner's new files into place, and drop those that it no longer makes."""
        new = {}
        for owner in records:
            base = self.new(owner)
            paths = [*base.glob("*.*"), *base.glob("tables/*"), *base.glob("geotiff/*/*")]
            new[owner] = {path.relative_to(base).as_posix(): _synced(path) for path in paths}
        names = {name: owner for owner, files in new.items() for name in files}
        for name in names:
            self._refuse_input(name)
        for name in names:
            self._keep_foreign(name)
        self._files |= names
        self._made = {owner: made for owner, made in self._made.items() if owner not in records}
        self._save_ledger()
        for owner, files in new.items():
            for name, source in files.items():
                self._replace(source, self.path / name)
            for name in set(self.files_of(owner)) - set(files):
                self._drop(name)
            # QGIS rewrites styles and GDAL's side files, which is no reason to compute again.
            watched = [name for name in files if not name.endswith((".qml", ".aux.xml"))]
            self._made[owner] = records[owner] | {
                "stamps": {n: _stamp(self.path / n) for n in watched}
            }
        self._save_ledger()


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
