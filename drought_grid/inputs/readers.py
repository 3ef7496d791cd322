"""What a reader is. Any module in `formats`, `providers` or `stations` may declare a `READER`."""

import pkgutil
from collections.abc import Callable, Mapping
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from drought_grid.core import notices
from drought_grid.core.errors import InputError
from drought_grid.core.text import listing
from drought_grid.inputs.file_variable import FileVariable
from drought_grid.inputs.options import Reading

HOMES = ("formats", "providers", "stations")


class DataFile(NamedTuple):
    path: Path
    reader: "Reader"
    origin: str  # its name in messages
    source: Path  # the file that the user has, which may be an archive


Opener = Callable[[list[DataFile], str, Reading, str | None], list[FileVariable]]


class Reader(NamedTuple):
    recognises: Callable[[Path, bytes], bool]  # by the path and the first bytes
    open: Opener  # all its files of one input: given the kind of input, its options and the CRS
    variables: Callable[[DataFile], Mapping[str, Mapping[Any, Any]]]  # with attributes, for `init`
    companions: Callable[[DataFile], list[Path]] = lambda _: []  # that it reads beside a file
    records: Callable[..., Any] | None = None  # one station file, for the opener that all share
    last_resort: bool = False  # asked only when no other knows the file

    @property
    def stations(self) -> bool:
        return self.records is not None


class AbsentVariableError(InputError):
    """This file lacks the variable, though another of the same input may have it."""


@cache
def _readers() -> list[Reader]:
    packages = [import_module(f"drought_grid.inputs.{home}") for home in HOMES]
    modules = [
        import_module(f"{package.__name__}.{module.name}")
        for package in packages
        for module in pkgutil.iter_modules(package.__path__)
    ]
    found = [module.READER for module in modules if hasattr(module, "READER")]
    return sorted(found, key=lambda reader: reader.last_resort)


def reader_of(path: Path, head: bytes) -> Reader | None:
    return next((reader for reader in _readers() if reader.recognises(path, head)), None)


def file_by_file(
    open_one: Callable[[DataFile, str, Reading, str | None], list[FileVariable]],
) -> Opener:
    """An opener that passes over files without the variable, as long as some have it."""

    def open_all(
        files: list[DataFile], kind: str, spec: Reading, crs: str | None
    ) -> list[FileVariable]:
        parts, lacking = [], {}
        for file in files:
            try:
                parts += open_one(file, kind, spec, crs)
            except AbsentVariableError as error:
                lacking[file.origin] = error
        if not parts:
            raise next(iter(lacking.values()))
        if lacking:
            notices.note(f"{kind}: not in {listing(lacking, 3)}, passed over")
        return parts

    return open_all
