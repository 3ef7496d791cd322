"""Which files GDAL may open, which belong to them, and how to open them without the network."""

import logging
import os
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from drought_grid.core.compat import gdal_errors
from drought_grid.core.errors import InputError

# Formats that hold their own values. GDAL's other drivers serve maps or catalogues of addresses.
DRIVERS = """GTiff HFA AAIGrid GRASSASCIIGrid AIG RST SAGA RRASTER GSAG GSBG GS7BG PCRaster GPKG
    JP2OpenJPEG ILWIS SRTMHGT DTED USGSDEM BT ERS ZMap GXF PCIDSK NWT_GRD RMF KRO XYZ SNODAS GenBin
    ENVI EHdr VRT""".split()  # noqa: SIM905
MAGIC = re.compile(
    rb"II[*+]\0|MM\0[*+]|EHFA_HEADER_TAG|DS(AA\s|BB|RB)|RUU CROSS|PCIDSK  "
    rb"|(?i:\s*(ncols|nrows|north:)\s+-?\d)|(<\?xml[^>]*>)?\s*<VRTDataset"
)
SUFFIXES = """.bil .bip .bsq .flt .img .rst .sdat .grd .gpkg .jp2 .mpr .hgt .dt0 .dt1 .dt2 .dem .bt
    .ers .zmap .gxf .rsw .kro .xyz .adf""".split()  # noqa: SIM905
# What GDAL reads with `rain.tif`: first as in `rain.tif.aux.xml`, then as in `rain.prj`.
APPENDED = (".aux.xml", ".msk", ".hdr")
REPLACING = (".hdr", ".prj", ".tfw", ".tifw", ".blw", ".j2w", ".wld", ".rdc", ".sgrd", ".gri")
SETTINGS = {
    "GDAL_DISABLE_READDIR_ON_OPEN": "TRUE",  # or each of many files lists all the others
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    "GDAL_VRT_ENABLE_PYTHON": "NO",
}
# A VRT's sources are opened by any driver, so none may be the description of a service.
SERVICE = re.compile(rb"(?i)^(?!.*<VRTDataset).*<[a-z_:]{6,}[\s>]|stac_version", re.DOTALL)
DEEPEST_VRT = 5


def recognises(path: Path, head: bytes) -> bool:
    if path.is_dir():
        return (path / "hdr.adf").exists()  # an ArcInfo grid
    if MAGIC.match(head):
        return True
    suffix = path.suffix.lower()
    if not head or suffix in (".csv", ".txt", ".hdr", ".gz", ".zip", ".tar"):
        return False
    if re.match(rb"(?i)\s*<(!doctype|html|\?xml)", head):
        return False
    headers = (path.with_suffix(".hdr"), Path(f"{path}.hdr"))
    return suffix in SUFFIXES or any(header.exists() for header in headers)


def sidecars(path: Path) -> list[Path]:
    stem = path.with_suffix("")
    names = [f"{path}{end}" for end in APPENDED] + [f"{stem}{end}" for end in REPLACING]
    return [Path(name) for name in names if os.path.isfile(name)]


def _xml(path: Path, origin: str) -> ElementTree.Element:
    try:
        return ElementTree.fromstring(path.read_bytes().decode("utf-8-sig", "replace"))
    except ElementTree.ParseError as error:
        raise InputError(f"{origin}: {path.name} is damaged ({error}). Copy it again.") from None


def _head(path: Path) -> bytes:
    if not path.is_file():
        return b""
    with path.open("rb") as stream:
        return stream.read(1024)


def _sources(vrt: Path, origin: str) -> Iterator[Path]:
    root = _xml(vrt, origin)
    plain = "subclass" not in map(str.lower, root.attrib)
    for element in root.iter():
        tag, attrs = element.tag.lower(), {k.lower(): v for k, v in element.attrib.items()}
        if not plain or tag.endswith(("openoptions", "arraysource")) or "sourcefilename" in attrs:
            raise InputError(
                f"{origin} is a VRT that does more than join files. Save it with gdal_translate."
            )
        if tag.endswith("sourcefilename"):
            name = element.text or ""
            path = vrt.parent / name if attrs.get("relativetovrt") == "1" else Path(name)
            remote = "://" in name or name.startswith("/vsi") or ":" in name[2:]
            head = b"" if remote else _head(path)
            if remote or not recognises(path, head) or SERVICE.search(head.partition(b"\0")[0]):
                raise InputError(
                    f"{origin} draws on {name!r:.200}, which is no raster on this computer."
                    " Download that file and give its path."
                )
            yield path


def companions(path: Path, origin: str, depth: int = 0) -> list[Path]:
    """The other files that GDAL reads for this one. Each is checked to be whole and local."""
    found = sidecars(path)
    for sidecar in found:
        if sidecar.suffix == ".xml":  # GDAL would pass over it, and lose the scale
            _xml(sidecar, origin)
        elif sidecar.suffix == ".msk" and not _head(sidecar).startswith((b"II", b"MM")):
            raise InputError(f"{origin}: its mask {sidecar.name} is no TIFF file. Remove that.")
    if b"<VRTDataset" in _head(path).partition(b"\0")[0]:
        if depth == DEEPEST_VRT:
            raise InputError(f"{origin} has VRTs within VRTs. Save it with gdal_translate.")
        for source in dict.fromkeys(_sources(path, origin)):
            found += [source, *companions(source, origin, depth + 1)]
    return found


class _LostTags(logging.Handler):
    """GDAL only warns when the end of a TIFF is gone, and with it the scale or the nodata value."""

    def __init__(self) -> None:
        super().__init__()
        self.reader, self.lost = threading.get_ident(), False

    def emit(self, record: logging.LogRecord) -> None:
        self.lost |= record.thread == self.reader and "IO error" in record.getMessage()


@contextmanager
def guarded(origin: str) -> Iterator[None]:
    """GDAL with our settings, and its failures as errors that name the file."""
    import rasterio

    log, tags = logging.getLogger("rasterio"), _LostTags()
    failures: tuple[type[Exception], ...] = (*gdal_errors(), OSError, ValueError)
    log.addHandler(tags)
    try:
        with rasterio.Env(**SETTINGS):
            yield
        if tags.lost:
            raise OSError("its header is incomplete")
    except InputError:
        raise
    except failures as error:
        raise InputError(
            f"{origin} cannot be read ({error.__cause__ or error}). It may be cut short, or lack a"
            " sidecar such as its .hdr: download it again."
        ) from None
    finally:
        log.removeHandler(tags)


def opened(path: Path) -> Any:
    """A rasterio dataset, within `guarded`."""
    import rasterio

    return rasterio.DatasetReader(path, driver=DRIVERS)
