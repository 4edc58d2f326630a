"""This module reads text with a delimiter, which is CSV and its relatives.

Unless it is all regular, text is cut into lines first, and polars then splits those into cells. In
that way every row keeps the number of its line, and one of the wrong width can be reported.
"""

import codecs
import csv
import re
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from io import BytesIO, TextIOWrapper
from itertools import islice
from typing import NamedTuple

import polars as pl

from vmplace.model.errors import InputError
from vmplace.model.limits import ROWS
from vmplace.readers.files import File
from vmplace.readers.sheet import HEAD_ROWS, Line, Sheet
from vmplace.text.encodings import marked_encoding

GUESSED_ENCODINGS = ("cp1252", "latin-1")
"""These are tried on a file that is not UTF-8. Numbers read the same in every legacy code page, so
a wrong guess can only misspell names."""

_DELIMITERS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar"}
_BLANK = " \t\n\u00a0\ufeff\x1a"
"""Besides spaces, these are a stray byte-order mark and the end-of-file mark of DOS."""

_HEAD_CHARACTERS = 2**20
_LONGEST_HEAD_LINE = 100_000
_BLOCK_SIZE = 2**22
_BATCH_ROWS = 100_000


def text_sheets(name: str, data: bytes, encoding: str) -> Iterator[Sheet]:
    """Yield a sheet for each delimiter that the text may have. The header decides between them."""
    start = lines_of(data).read(_HEAD_CHARACTERS)
    if "\0" in start:
        raise InputError(f"{name}: this is not text, or any kind of table that vmplace knows.")
    numbered = enumerate(start.split("\n"), 1)
    not_empty = ((number, line) for number, line in numbered if line.strip(_BLANK + ",;"))
    first_lines = list(islice(not_empty, HEAD_ROWS))
    for delimiter, delimiter_name in _DELIMITERS.items():
        if delimiter == "," or any(delimiter in line for _, line in first_lines):
            head = [Line(number, _cells(line, delimiter)) for number, line in first_lines]
            description = f"{delimiter_name}-separated text"
            if encoding:
                description += f" in {encoding}"
            read = partial(_read, name, data, delimiter)
            yield Sheet(name, description, head, read, "line", delimiter)


def to_utf8(file: File, encoding: str | None) -> tuple[bytes, str]:
    """Return a file's text in UTF-8, and the encoding that it had, or "" if it was UTF-8.

    A byte-order mark overrules the `encoding` that the user gave.
    """
    declared = marked_encoding(file.data) or encoding
    if not declared and file.data.isascii():
        return file.data, ""
    attempts = [declared] if declared else ["utf-8", *GUESSED_ENCODINGS]
    for attempt in attempts:
        try:
            data = b"".join(map(str.encode, codecs.iterdecode(_blocks(file.data), attempt)))
        except (UnicodeError, LookupError) as error:
            failure = error
        else:
            return data, "" if attempt in ("utf-8", "utf-8-sig") else attempt
    raise InputError(f"{file.name}: not {declared} text ({failure}). Set --encoding.")


def _blocks(data: bytes) -> Iterator[bytes]:
    return (data[start : start + _BLOCK_SIZE] for start in range(0, len(data), _BLOCK_SIZE))


def lines_of(data: bytes) -> TextIOWrapper:
    """Open UTF-8 bytes as text, with every kind of line end turned into a newline."""
    return TextIOWrapper(BytesIO(data), encoding="utf-8")


def _cells(line: str, delimiter: str) -> list[str]:
    reader = csv.reader([line[:_LONGEST_HEAD_LINE]], delimiter=delimiter, skipinitialspace=True)
    return [cell.strip(_BLANK) for cell in next(reader)]


def _read(
    name: str, data: bytes, delimiter: str, header_line: int, indices: Sequence[int], width: int
) -> pl.DataFrame:
    """Read the rows below the header, as `Sheet.read` describes."""
    ROWS.check(data.count(b"\n") - header_line, name)
    with ThreadPoolExecutor(2) as threads:  # Blocks are split while the next ones are read.
        # Resolving quotes takes a Python loop over the rows, so a file without any is spared that.
        if b'"' in data:
            split = partial(_split, separator="\0", indices=indices, width=width)
            return pl.concat(threads.map(split, _quoted_blocks(name, data, delimiter, header_line)))
        split_plain = partial(_split_plain, delimiter=delimiter, indices=indices, width=width)
        return pl.concat(threads.map(split_plain, _plain_blocks(data, header_line)))


class _Block(NamedTuple):
    text: bytes
    """Whole lines, without the newline after the last."""
    first_line: int
    lines: int


def _plain_blocks(data: bytes, header_line: int) -> Iterator[_Block]:
    """Yield the lines below the header in blocks. There is at least one."""
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    start, next_line = 0, header_line + 1
    for _ in range(header_line):
        start = data.find(b"\n", start) + 1 or len(data)
    while True:
        end = data.find(b"\n", start + _BLOCK_SIZE)
        text = data[start:].removesuffix(b"\n") if end < 0 else data[start:end]
        yield (block := _Block(text, next_line, text.count(b"\n") + 1))
        if end < 0:
            return
        start, next_line = end + 1, next_line + block.lines


def _split_plain(block: _Block, delimiter: str, indices: Sequence[int], width: int) -> pl.DataFrame:
    if (cells := _cells_if_regular(block, delimiter, width)) is not None:
        wanted = cells.select(pl.lit(None, pl.String).alias("fault"), *map(str, indices))
        return wanted.with_row_index("line", block.first_line)
    text = pl.Series("text", [block.text]).cast(pl.String).str.split("\n").explode()
    lines = pl.DataFrame({"text": text}).with_row_index("line", block.first_line)
    return _split(lines, delimiter, indices, width)


def _cells_if_regular(block: _Block, delimiter: str, width: int) -> pl.DataFrame | None:
    """Read a block with polars' own reader, if none of its rows is misshapen or may be empty.

    That reader is twice as fast. It refuses a row that is too long, so if the delimiters add up,
    no row is too short either.
    """
    if block.text.count(delimiter.encode()) != block.lines * (width - 1):
        return None
    schema = dict.fromkeys(map(str, range(width)), pl.String)
    try:
        cells = pl.read_csv(
            block.text + b"\n",
            has_header=False,
            separator=delimiter,
            quote_char=None,
            schema=schema,
        ).fill_null("")
    except (pl.exceptions.PolarsError, OSError):
        return None
    may_be_empty = (cells["0"].str.strip_chars_start(_BLANK) == "").any()
    return None if cells.height != block.lines or may_be_empty else cells


def _quoted_blocks(
    name: str, data: bytes, delimiter: str, header_line: int
) -> Iterator[pl.DataFrame]:
    """Yield blocks of rows with their quotes resolved, and with NUL between the cells.

    A quoted cell may span several lines, so a row gets the number of the line on which it starts.
    """
    lines = lines_of(data)
    for _ in range(header_line):
        lines.readline()
    # The strict reader would refuse spaces after a closing quote.
    padded_quote = re.compile(rf'" +(?=[{re.escape(delimiter)}\n]|$)')
    unpadded = (padded_quote.sub('"', line) if '" ' in line else line for line in lines)
    reader = csv.reader(unpadded, delimiter=delimiter, skipinitialspace=True, strict=True)
    while True:
        starts = [header_line + reader.line_num + 1]  # The last is that of the row to be read next.
        texts = []
        try:
            for cells in islice(reader, _BATCH_ROWS):
                texts.append("\0".join(cells))
                starts.append(header_line + reader.line_num + 1)
        except csv.Error as error:
            raise InputError(
                f"{name}, line {starts[-1]}: a quote is not closed where its cell ends ({error})."
            ) from None
        schema = {"line": pl.UInt32, "text": pl.String}
        yield pl.DataFrame({"line": starts[:-1], "text": texts}, schema)
        if not texts:
            return


def _split(rows: pl.DataFrame, separator: str, indices: Sequence[int], width: int) -> pl.DataFrame:
    """Split a block's rows into cells, leave out the empty rows, and mark the misshapen ones."""
    filler = _BLANK + separator
    rows = rows.filter(pl.col("text").str.strip_chars_start(filler) != "")
    # The one extra part holds whatever follows the last expected cell.
    rows = rows.with_columns(parts=pl.col("text").str.splitn(separator, width + 1))
    parts = pl.col("parts")
    # A row with too few cells may have lost any of them, so none of its values can be trusted.
    has_too_few = parts.struct[width - 1].is_null()
    has_too_many = parts.struct[width].str.strip_chars_start(filler) != ""
    is_misshapen = rows.select(has_too_few | has_too_many).to_series()
    fault = pl.lit(None, pl.String)
    if is_misshapen.any():
        cells = pl.col("text").str.count_matches(separator, literal=True) + 1
        message = pl.format("the row has {} cells where {} are expected", cells, pl.lit(width))
        fault = pl.when(is_misshapen).then(message)
    wanted = (parts.struct[index].alias(str(index)) for index in indices)
    return rows.select("line", fault.alias("fault"), *wanted)
