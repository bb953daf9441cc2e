"""Parsing R's saved objects with rdata, within the limits. Nothing in them is evaluated."""

import struct
import tempfile
from pathlib import Path
from typing import IO, Any

import numpy as np
from rdata.parser import RObject, RObjectInfo
from rdata.parser import RObjectType as Type
from rdata.parser._xdr import ParserXDR  # the public functions offer no way to check a size before it is allocated

from ...runtime.quiet import ignoring_warnings
from ..errors import DataError, keyword
from ..limits import limits
from .archives import unpack

_VECTORS = {kind.value for kind in (Type.LGL, Type.INT, Type.REAL, Type.STR, Type.VEC)}
_CHAR = Type.CHAR.value
_KNOWN = {kind.value for kind in Type}
_MARKERS = (250, 252)  # R's base namespace and its unbound value, which fitted models have and rdata does not know
_HAS_ATTRIBUTES = 1 << 9
_BYTES_PER_OBJECT = 300


class SavedObjects:
    """The objects in an .rds or .RData file, with methods to read their attributes and values."""

    def __init__(self, path: Path, encoding: str | None) -> None:
        self._name = path.name
        with tempfile.TemporaryFile() as file, ignoring_warnings("Tag not implemented"):
            unpack(path, file)
            file.seek(0)
            is_workspace = file.read(5) in (b"RDX2\n", b"RDX3\n")
            file.seek(5 if is_workspace else 0)
            if file.read(2) != b"X\n":
                raise DataError(f"{path.name} is not in R's usual format. Save it again with saveRDS(table, file).")
            self._parser = _Parser(file, path.name)
            try:
                saved = self._parser.parse_all()
            except (NotImplementedError, RecursionError) as error:
                raise DataError(
                    f"{path.name} holds a kind of R object that cannot be read, or is damaged. In R, save the table "
                    "alone with saveRDS(table, file)."
                ) from error
        self._encoding = encoding or saved.extra.encoding or "utf-8"
        self.objects = self._pairs(saved.object) if is_workspace else {"": saved.object}

    def attributes(self, item: Any) -> dict[str, Any]:
        return self._pairs(item.value[2] if item.info.type is Type.ALTREP else item.attributes)

    def attribute(self, item: Any, name: str) -> list[Any]:
        """The values of one attribute, or none if it is absent."""
        found = self.attributes(item).get(name)
        return [] if found is None else list(self.values(found))

    def members(self, item: Any) -> dict[str, Any]:
        """Return the elements of a named list by name, or an empty dict for any other object."""
        names = self.attribute(item, "names") if self.is_list(item) else []
        return dict(zip(names, self.values(item), strict=True)) if names else {}

    def is_list(self, item: Any) -> bool:
        return item.info.type is Type.VEC

    def values(self, item: Any) -> Any:
        """The elements of a list, or an array of a vector's values. A missing one is NaN, or None in text."""
        match item.info.type:
            case Type.ALTREP:
                return self._expanded(*item.value[:2])
            case Type.STR:
                texts = {key: self._text(text) for key, text in {id(text): text for text in item.value}.items()}
                return np.fromiter((texts[id(text)] for text in item.value), object, len(item.value))
            case Type.LGL | Type.INT | Type.REAL:
                is_missing = np.ma.is_masked(item.value)
                return item.value.astype(float).filled(np.nan) if is_missing else np.asarray(item.value)
            case Type.VEC:
                return item.value
        return []

    def _expanded(self, about: Any, state: Any) -> Any:
        """Expand an ALTREP vector, which R stores in a compact form such as 1:n."""
        kind = self._symbol(about.value[0])
        if kind.startswith("compact_"):
            length, start, step = state.value
            self._parser.count(length, 8 * length)
            values = start + step * np.arange(int(length))
            return values.astype(int) if kind == "compact_intseq" else values
        if kind == "deferred_string":
            numbers = self.values(state.value[0])
            self._parser.count(len(numbers), 64 * len(numbers))
            return np.array([f"{number:.15g}" if number == number else None for number in numbers.tolist()], object)
        if kind.startswith("wrap_"):
            return self.values(state.value[0])
        if kind.startswith("arrow::"):
            return self.values(state)
        raise DataError(
            f"{self._name} has a column that only an R package can unpack ({kind[:60]!r}). In R, save the table again "
            "with saveRDS(table, file, version = 2)."
        )

    def _pairs(self, item: Any) -> dict[str, Any]:
        pairs = {}
        while item is not None and item.info.type is Type.LIST:
            pairs[self._symbol(item.tag)], item = item.value
        return pairs

    def _symbol(self, item: Any) -> str:
        return self._text((item.referenced_object or item).value) or ""

    def _text(self, item: Any) -> str | None:
        if item.value is None:
            return None
        encoding = "utf-8" if item.info.gp & 8 else "cp1252" if item.info.gp & 4 else self._encoding
        try:
            return item.value.decode(encoding)
        except (UnicodeError, LookupError) as error:
            raise DataError(
                f"{self._name} has text that is not {encoding}. Name its {keyword('encoding')}, such as 'cp1252'."
            ) from error


def _placeholder(kind: Type) -> RObject:
    return RObject(RObjectInfo(kind, False, False, False, 0, 0), None, None)


class _Parser(ParserXDR):
    """A parser that checks each object's length before reading it, and shares one object among equal strings."""

    def __init__(self, file: IO[bytes], name: str) -> None:
        super().__init__(memoryview(b""), expand_altrep=False, altrep_constructor_dict={})
        self.file: Any = file
        self._name = name
        self._n_bytes = 0.0
        self._texts: dict[bytes, Any] = {}

    def count(self, length: float, n_bytes: float) -> None:
        self._n_bytes += max(n_bytes, 0)
        limits.check_table(length, 0, self._name, self._n_bytes)

    def parse_R_object(self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: Any = None) -> Any:
        head = self.file.read(8)
        flags, length = struct.unpack(">ii", head.ljust(8, b"\0"))
        kind = flags & 255 if info_int is None else None
        key = head + self.file.read(length) if kind == _CHAR and 0 < length < 1000 else head
        if known := self._texts.get(key):
            return known
        self.file.seek(-len(key), 1)
        if kind in _MARKERS:
            self.file.seek(4, 1)
            return _placeholder(Type.NILVALUE)
        if kind is not None and kind not in _KNOWN:
            raise NotImplementedError(kind)
        if kind in _VECTORS:
            if length < 0:
                raise ValueError("a vector has no length")
            self.count(length, 8 * length)
        self.count(0, _BYTES_PER_OBJECT + (length if kind == _CHAR else 0))
        if kind == Type.RAW.value and length >= 0:  # rdata cannot read these, and no column needs their bytes
            self.file.seek(8 + length, 1)
            if flags & _HAS_ATTRIBUTES:
                self.parse_R_object(reference_list, bytecode_rep_list)
            return _placeholder(Type.RAW)
        item = super().parse_R_object(reference_list, bytecode_rep_list, info_int)
        if flags & 0xFFF == _CHAR and kind == _CHAR and length < 1000:
            self._texts[key] = item
        return item
