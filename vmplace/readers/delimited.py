"""Text with a delimiter: CSV and its relatives."""

import codecs
import csv
import re
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from io import BytesIO, TextIOWrapper
from itertools import islice

import polars as pl

from vmplace.model.errors import InputError
from vmplace.model.limits import ROWS
from vmplace.readers.files import File
from vmplace.readers.sheet import HEAD, Sheet
from vmplace.text.encodings import marked_encoding

_DELIMITERS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar"}
_BLOCK = 2**23
_BLANK = " \t\n\u00a0\ufeff\x1a"


def to_utf8(file: File, encoding: str | None) -> tuple[bytes, str]:
    """The file in UTF-8, and the encoding that it had if that was another."""
    marked = marked_encoding(file.data)
    if not marked and not encoding and file.data.isascii():
        return file.data, ""
    # Numbers read the same in every legacy code page, so a guess can only misspell names.
    for attempt in [marked or encoding] if marked or encoding else ["utf-8", "cp1252", "latin-1"]:
        try:
            data = b"".join(map(str.encode, codecs.iterdecode(_blocks(file.data), attempt or "")))
        except (UnicodeError, LookupError) as error:
            failure = error
        else:
            return data, "" if attempt in ("utf-8", "utf-8-sig") else attempt or ""
    raise InputError(f"{file.name}: not {marked or encoding} text ({failure}). Set --encoding.")


def _blocks(data: bytes) -> Iterator[bytes]:
    return (data[start : start + _BLOCK] for start in range(0, len(data), _BLOCK))


def lines_of(data: bytes) -> TextIOWrapper:
    """With every kind of line end turned into a newline."""
    return TextIOWrapper(BytesIO(data), encoding="utf-8")


def text_sheets(name: str, data: bytes, encoding: str) -> Iterator[Sheet]:
    """One reading for each delimiter. The header decides between them."""
    start = lines_of(data).read(2**20)
    if "\0" in start:
        raise InputError(f"{name}: this is not text, or any kind of table that vmplace knows.")
    numbered = enumerate(start.split("\n"), 1)
    first = list(islice(((n, line) for n, line in numbered if line.strip(_BLANK + ",;")), HEAD))
    for delimiter, word in _DELIMITERS.items():
        if delimiter == "," or any(delimiter in line for _, line in first):
            head = [(number, _cells(line, delimiter)) for number, line in first]
            kind = f"{word}-separated text" + (f" in {encoding}" if encoding else "")
            yield Sheet(name, kind, head, partial(_read, name, data, delimiter), "line", delimiter)


def _cells(line: str, delimiter: str) -> list[str]:
    cells = next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip(_BLANK) for cell in cells]


def _read(
    name: str, data: bytes, delimiter: str, after: int, indices: Sequence[int], width: int
) -> pl.DataFrame:
    ROWS.check(data.count(b"\n") - after, name)
    lines = lines_of(data)
    for _ in range(after):
        lines.readline()
    quoted = b'"' in data
    blocks = _quoted(name, lines, delimiter, after) if quoted else _plain(lines, after)
    mark = "\0" if quoted else delimiter
    with ThreadPoolExecutor(2) as threads:  # Blocks are split while the next ones are read.
        return pl.concat(threads.map(lambda block: _split(block, mark, indices, width), blocks))


def _plain(lines: TextIOWrapper, after: int) -> Iterator[pl.DataFrame]:
    while True:
        block = lines.read(_BLOCK) + lines.readline()
        text = pl.Series("text", [block.removesuffix("\n")]).str.split("\n")[0]
        yield pl.DataFrame({"text": text}).with_row_index("line", after + 1)
        after += len(text)
        if not block:
            return


def _quoted(name: str, lines: TextIOWrapper, delimiter: str, after: int) -> Iterator[pl.DataFrame]:
    """Rows with their quotes resolved, and NUL between the cells."""
    padded = re.compile(rf'" +(?=[{re.escape(delimiter)}\n]|$)')
    tidy = (padded.sub('"', line) if '" ' in line else line for line in lines)
    reader = csv.reader(tidy, delimiter=delimiter, skipinitialspace=True, strict=True)
    while True:
        starts, texts = [after + reader.line_num + 1], []
        try:
            for cells in islice(reader, 100_000):
                texts.append("\0".join(cells))
                starts.append(after + reader.line_num + 1)
        except csv.Error as error:
            raise InputError(
                f"{name}, line {starts[-1]}: a quote is not closed where its cell ends ({error})."
            ) from None
        schema = {"line": pl.UInt32, "text": pl.String}
        yield pl.DataFrame({"line": starts[:-1], "text": texts}, schema)
        if not texts:
            return


def _split(rows: pl.DataFrame, delimiter: str, indices: Sequence[int], width: int) -> pl.DataFrame:
    filler, parts = _BLANK + delimiter, pl.col("parts")
    rows = rows.filter(pl.col("text").str.strip_chars_start(filler) != "")
    rows = rows.with_columns(parts=pl.col("text").str.splitn(delimiter, width + 1))
    # A row with too few cells may have lost any of them, so none of its values can be trusted.
    surplus = parts.struct[width].str.strip_chars_start(filler) != ""
    misshapen = rows.select(parts.struct[width - 1].is_null() | surplus).to_series()
    fault = pl.lit(None, pl.String)
    if misshapen.any():
        cells = pl.col("text").str.count_matches(delimiter, literal=True) + 1
        shape = pl.format("the row has {} cells where {} are expected", cells, pl.lit(width))
        fault = pl.when(misshapen).then(shape)
    return rows.select(
        "line", fault.alias("fault"), *(parts.struct[i].alias(str(i)) for i in indices)
    )
