"""The one place where the bytes of a text file are unpacked and decoded."""

import codecs
import gzip
import io
import re
import zlib
from dataclasses import dataclass
from pathlib import Path

from submax.core.machine import require_memory
from submax.files import sizes
from submax.files.notes import note_default
from submax.files.spelling import option
from submax.files.wording import quoted

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # Before UTF-16, whose mark it starts with.
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_NOT_TEXT = (
    (b"PK\x03\x04", "a zip archive; unpack it, or name it .xlsx or .npz if it is one of these"),
    (b"\xd0\xcf\x11\xe0", "an old or password-protected Office file; save it as .xlsx or .csv"),
    (b"PAR1", "a Parquet file; name it .parquet"),
    (b"\x93NUMPY", "a NumPy array; name it .npy"),
    ((b"\x89PNG", b"\xff\xd8\xff"), "one image; give the folder that holds the images"),
    ((b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"), "a pickle, which could run code; save it as .npy"),
    ((b"%PDF", b"BZh91AY", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"), "not text; save it as .csv or .csv.gz"),
)
_DOUBLE_BYTE_PAGES = ("gbk", "cp932", "cp949")
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", *_DOUBLE_BYTE_PAGES)
# Bytes that the cells of a table take in memory, for each byte of its text.
_EXPANSION = 6


@dataclass(frozen=True)
class Text:
    """The contents of a text file, known to decode."""

    name: str
    suffix: str
    data: bytes
    encoding: str

    def lines(self) -> io.TextIOWrapper:
        """The lines from the first, each with the line end that it has in the file."""
        return io.TextIOWrapper(io.BytesIO(self.data), self.encoding, newline="")


def suffix_of(path: Path) -> str:
    """The extension in lower case, looking past .gz."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def read_text(path: str | Path, encoding: str | None = None) -> Text:
    """Read a plain or gzipped text file."""
    path = Path(path)
    data = _read_bytes(path)
    for start, what in _NOT_TEXT:
        if data.startswith(start):
            raise ValueError(f"{path.name} is {what}")
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = marked or encoding or _detect_encoding(data, path.name)
    try:
        content = data.decode(encoding)
    except LookupError:
        raise ValueError(f"{option('encoding', quoted(encoding))} is unknown; try utf-8 or cp1252") from None
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise ValueError(f"{path.name}, line {line}: this is not {encoding} text; save it as UTF-8") from None
    if not content or content.isspace():
        raise ValueError(f"{path.name} is empty")
    return Text(path.name, suffix_of(path), data, encoding)


def _read_bytes(path: Path) -> bytes:
    def check(size: int) -> None:
        sizes.require_at_most(size, sizes.MOST_TEXT_BYTES, "bytes of text", path.name)
        require_memory(size * _EXPANSION, f"reading {path.name}", "use a part of it, or Parquet or .npy")

    check(path.stat().st_size)
    with path.open("rb") as file:
        stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
        data = io.BytesIO()
        try:
            while block := stream.read(2**24):  # Neither a pipe nor a gzip file tells its size beforehand.
                data.write(block)
                check(data.tell())
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise ValueError(f"{path.name} is a damaged gzip file ({error}); copy it again") from None
    return data.getvalue()


def _detect_encoding(data: bytes, name: str) -> str:
    start = data[:2000]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > len(start) / 4:
            return encoding
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", start)) > 20:
        raise ValueError(f"{name} is not text; give a table, an array, an edge list or a folder of images")
    try:
        data.decode("utf-8")
        return "utf-8"
    except UnicodeDecodeError as error:
        first = error.start

    place = f"{name}, line {len(data[: first + 1].splitlines())}"
    if _is_western(data):
        western = _word_at(data, first).decode("cp1252")
        note_default(f"{place}: not UTF-8, so read as Windows-1252, giving {quoted(western)}", "encoding")
        return "cp1252"
    # By chance, many pairs of bytes in the code pages of East Asia are UTF-8 too.
    readable = data.decode("utf-8", "ignore")
    faulty = len(data) - len(readable.encode())
    sound = len(data) - faulty - len(readable.encode("ascii", "ignore"))
    if sound > faulty * (10 if any(_decodes(data, page) for page in _DOUBLE_BYTE_PAGES) else 1):
        raise ValueError(
            f"{place}: a byte here is not UTF-8, unlike the rest; retype it and save as UTF-8, "
            f"or name the {option('encoding')}"
        )
    word = _word_at(data, first)
    pages = [page for page in _CODE_PAGES if _decodes(data, page)]
    choices = ", ".join(f"{page} gives {quoted(word.decode(page, 'ignore'))}" for page in pages)
    raise ValueError(
        f"{place}: this is not UTF-8. Save it as UTF-8, or name its {option('encoding')}: {choices}"
    )


def _is_western(data: bytes) -> bool:
    """Whether this looks like Windows-1252, where accents stand alone or in pairs among plain letters."""
    undefined_or_run = rb"[\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{4}|[\xc0-\xff]{3}"
    utf8_letter = rb"[\xc2-\xc5][\x80-\xbf]|\xe2[\x80-\x82][\x80-\xbf]"
    is_all_pairs = not re.search(rb"[A-Za-z][\x80-\xff]|[\x80-\xff][A-Za-z]", data) and _decodes(data, "gbk")
    return not (is_all_pairs or re.search(undefined_or_run + b"|" + utf8_letter, data))


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _word_at(data: bytes, position: int) -> bytes:
    ends = rb'[\s,;"]'
    before = re.split(ends, data[max(position - 20, 0) : position])[-1]
    return before + re.split(ends, data[position : position + 20])[0]
