"""Text from a file, however an editor, a spreadsheet or a shell saved it.

A code page cannot be told from its bytes, so none is guessed. Bytes that are not UTF-8 are kept
as surrogates: they do no harm in a comment or an unused column, and elsewhere they are either
matched against a name that the study declares, or reported with their line.
"""

import codecs
import contextlib
import io
import re
import unicodedata
from collections.abc import Iterator

SAMPLE = 400  # bytes at the start of a file that show its encoding
LONGEST_HELD = 1 << 20  # characters of an unfinished line; a longer one is passed on in parts

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_COLOUR = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp850", "mac_roman"),
    *("gbk", "big5", "cp932", "cp949"),
)
_UNDECODED = re.compile("[\udc80-\udcff]")
_FENCE = re.compile(r"\A(\s*)```\w*[ \t]*(\n.*)^```\s*\Z", re.DOTALL | re.MULTILINE)


def codec_of(start: bytes, declared: str | None = None) -> tuple[str, str]:
    """The encoding and the error handler with which a file decodes, and encodes back unchanged.

    Args:
        start: The file's first bytes. A byte-order mark there overrules `declared`.
        declared: The encoding that the user has named, if any.
    """
    marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    name = codecs.lookup(marked or declared or _unmarked(start[:SAMPLE]) or "utf-8").name
    if name in ("utf-16", "utf-32"):
        name = "utf-16-be" if _unmarked(start[:SAMPLE]) == "utf-16-be" else f"{name}-le"
    return name, "surrogatepass" if name.startswith(("utf-16", "utf-32")) else "surrogateescape"


class Decoder:
    """Decodes the successive bytes of a file to text with plain line ends and no colour codes.

    Args:
        start: The file's first bytes, which are only looked at.
        declared: The encoding that the user has named, if any.
    """

    def __init__(self, start: bytes, declared: str | None = None) -> None:
        name, errors = codec_of(start, declared)
        # A wide file may be cut within a character.
        errors = "replace" if errors == "surrogatepass" else errors
        self._decoder = io.IncrementalNewlineDecoder(
            codecs.getincrementaldecoder(name)(errors), translate=True
        )
        self._rest = ""

    @property
    def unended(self) -> str:
        """The line that is held back until its line end comes."""
        return self._rest

    def feed(self, data: bytes, *, final: bool = False) -> str:
        """The lines that `data` completes. With `final`, also a last one that has no line end."""
        text = self._rest + self._decoder.decode(data, final)
        cut = len(text) if final else text.rfind("\n") + 1
        cut = len(text) if len(text) - cut > LONGEST_HELD else cut
        text, self._rest = text[:cut], text[cut:]
        text = text.replace("\ufeff", "")  # each of several joined files may bring a mark
        return _COLOUR.sub("", text) if "\x1b" in text else text


def decode(content: bytes, encoding: str | None = None) -> str:
    """The text of a whole file, as `Decoder` gives it. Its lines keep their numbers."""
    text = Decoder(content, encoding).feed(content, final=True)
    return _FENCE.sub(r"\1\2", text)  # as copied from a README


def legible(text: str) -> str:
    """The text with each byte that was not UTF-8 read as Latin-1, as an old solver's ° and µ."""
    return text if text.isascii() else _UNDECODED.sub(lambda byte: chr(ord(byte[0]) & 255), text)


def composed(text: str) -> str:
    """The text with each accent joined to its letter, which macOS stores apart."""
    return unicodedata.normalize("NFC", text)


def is_undecoded(text: str) -> bool:
    """Whether the text holds bytes that are not UTF-8."""
    return bool(_UNDECODED.search(text))


def readings(text: str) -> Iterator[str]:
    """The text itself or, if it holds bytes that are not UTF-8, what they could stand for."""
    if not is_undecoded(text):
        yield composed(text)
        return
    content = text.encode(errors="surrogateescape")
    yield _UNDECODED.sub(lambda byte: bytes([ord(byte[0]) & 255]).decode("cp1252", "replace"), text)
    for page in _CODE_PAGES:
        with contextlib.suppress(UnicodeDecodeError):
            yield content.decode(page)


def _unmarked(start: bytes) -> str | None:
    """The kind of UTF-16 that has no mark, told by the zero in every other byte of Latin text."""
    odd, even = start[1::2].count(0), start[::2].count(0)
    if abs(odd - even) <= len(start) / 3:  # in binary data, the rest are zero too
        return None
    return "utf-16-le" if odd > even else "utf-16-be"
