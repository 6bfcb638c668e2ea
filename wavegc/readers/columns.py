"""Tables of text as spreadsheets and other solvers write them."""

from __future__ import annotations

import csv
import math
import re
import unicodedata
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from wavegc.errors import InputError
from wavegc.readers.text import read_text

MAX_TABLE_BYTES = 64 * 10**6

_NUMBER = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?", re.ASCII)
_MISSING = re.compile(r"[+-]?(?:nan|inf|infinity)")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")  # a thousand and more, or a decimal?
_CLEARLY_GROUPED = (  # as in 1 500, 1,500.25 and 1.500,25
    re.compile(r"[+-]?[1-9]\d{0,2}( )\d{3}(?: \d{3})*(?:[.,]\d+)?"),
    re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*(?!\1)[.,]\d+"),
)


@dataclass(frozen=True)
class Row:
    """A line's number, and its cells without the blanks around them."""

    line: int
    cells: list[str]
    comment: bool

    def column(self, titles: tuple[str, ...]) -> list[int]:
        """The column with one of these titles, as a list of one or none. Ignores case and units."""
        words = [re.sub(r"[(\[].*|[_ ](k?m|s)$|[\W_]", "", cell.lower()) for cell in self.cells]
        return [words.index(title) for title in titles if title in words][:1]


@dataclass(frozen=True)
class Columns:
    """The rows of a file: those above its first row of numbers, and the rest."""

    path: Path
    heading: list[Row]
    body: list[Row]
    delimiter: str

    @property
    def spaced(self) -> bool:
        """Whether blanks or tabs separate the cells."""
        return self.delimiter in " \t"

    def numbers(self, columns: list[int], may_be_nan: int | None = None) -> list[list[float]]:
        """The numbers in some columns of the body. All are finite, except in `may_be_nan`."""
        width = max(len(self.body[0].cells), max(columns) + 1)
        for row in self.body:
            if len(row.cells) <= max(columns):
                raise self.mistake(row, f"it has {len(row.cells)} of {width} columns; complete it")
        self._refuse_thousands(columns)
        return [[self._number(row, i, i == may_be_nan) for i in columns] for row in self.body]

    def refuse_mistyped_first_rows(self, titles: Row | None = None) -> None:
        """Refuse a first row with a mistyped number, which would be skipped as a heading."""
        for row in self.heading:
            if row.comment or (titles and row.line <= titles.line):
                continue
            is_units = all(re.fullmatch(r"\W*(k?m|ft)?\W*", cell) for cell in row.cells)
            is_like_data = len(row.cells) == len(self.body[0].cells) and all(
                re.match(r"[-+.]*\d", cell) for cell in row.cells[1:]
            )
            if is_like_data or (titles and not is_units):
                raise self.mistake(
                    row, f"a number is missing or mistyped in {row.cells[:6]}; write each as 1234.5"
                )

    def mistake(self, row: Row, problem: str) -> InputError:
        """An error that names the file and the line."""
        return InputError(f"{self.path}, line {row.line}: {problem}")

    def _number(self, row: Row, column: int, may_be_nan: bool) -> float:
        cell = row.cells[column]
        spelled = _normalised(cell)
        if may_be_nan and _MISSING.fullmatch(spelled):
            return float(spelled)
        if not (_NUMBER.fullmatch(spelled) and math.isfinite(float(spelled))):
            raise self.mistake(
                row, f"{cell[:40]!r} is not a finite number; write it as 1234.5, without units"
            )
        return float(spelled)

    def _refuse_thousands(self, columns: list[int]) -> None:
        """A comma is a decimal mark only if the file shows that it does not group thousands."""
        cells = [(row, _ungrouped(row.cells[i])) for row in self.body for i in columns]
        commas = [(row, cell) for row, cell in cells if "," in cell]
        points = [(row, cell) for row, cell in cells if "." in cell]
        if commas and (points or all(_GROUPED.fullmatch(cell) for _, cell in commas)):
            row, cell = commas[0]
            raise self.mistake(
                row,
                f"the comma in {cell[:40]!r} could mark decimals or thousands; "
                "write all numbers as 1234.5, with no thousands separator",
            )


def read_columns(path: Path, max_rows: int, least: int = 2) -> Columns:
    """Split a file at its commas, semicolons, tabs, bars or blanks, whichever it uses.

    The data begin with the first row that has `least` numbers, which is 1 or 2.
    """
    text = read_text(path, MAX_TABLE_BYTES)
    if text.count("\n") > 2 * max_rows + 1000:  # room for titles, and a blank line after each row
        raise _too_long(path, max_rows)
    table = split_columns(path, text.split("\n"), least)
    if len(table.body) > max_rows:
        raise _too_long(path, max_rows)
    return table


def split_columns(path: Path, text: list[str], least: int = 2) -> Columns:
    """Split lines into cells, as `read_columns` does for a file."""
    lines = [
        (number, line)
        for number, line in enumerate(text, start=1)
        if line.strip(' \t,;|"') and not line.lower().startswith(("sep=", "```"))
    ]
    delimiter = _delimiter([line for _, line in lines if not _is_comment(line)], least)
    rows = [Row(number, _cells(line, delimiter), _is_comment(line)) for number, line in lines]
    numeric = (i for i, row in enumerate(rows) if not row.comment and _is_data(row.cells, least))
    first = next(numeric, len(rows))
    body = [row for row in rows[first:] if not row.comment]
    if not body:
        found = f"line {lines[-1][0]} is {lines[-1][1][:60]!r}" if lines else "it is empty"
        wanted = "two or more numbers" if least > 1 else "a number"
        raise InputError(f"{path}: no row has {wanted} written as -1234.5; {found}")
    return Columns(path, rows[:first], body, delimiter)


def is_number(cell: str) -> bool:
    """Whether a cell is meant as a number, even one that is not finite."""
    spelled = _normalised(cell)
    return bool(_NUMBER.fullmatch(spelled) or _MISSING.fullmatch(spelled))


def _too_long(path: Path, max_rows: int) -> InputError:
    return InputError(f"{path}: it has more rows than the limit of {max_rows:,}; keep fewer")


def _ungrouped(cell: str) -> str:
    """Without its thousands separators, if they can be nothing else."""
    for pattern in _CLEARLY_GROUPED:
        if found := pattern.fullmatch(cell):
            return cell.replace(found[1], "")
    return cell


def _normalised(cell: str) -> str:
    """A number as Python spells it: with a decimal point, and e for Fortran's exponent D."""
    spelled = unicodedata.normalize("NFKC", _ungrouped(cell)).lower().removeprefix("'")
    return spelled.replace(",", ".").replace("d", "e").replace("\N{MINUS SIGN}", "-")


def _is_comment(line: str) -> bool:
    """Whether a line starts with # or %, other than in a name like #12 or an error like #N/A."""
    return bool(re.match(r"\s*[#%](?!(\d+|N/A|[A-Z/0]+[!?])\s*[,;\t])", line))


def _is_data(cells: list[str], least: int = 2) -> bool:
    return sum(map(is_number, cells)) >= least


def _cells(line: str, delimiter: str) -> list[str]:
    line = line.lstrip("#% ") if _is_comment(line) else re.sub(r"(?<=\d)\s+#[^,;\t]*$", "", line)
    if delimiter == " ":
        line = " ".join(line.split())
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _delimiter(lines: list[str], least: int) -> str:
    """The delimiter that gives the most rows of numbers. Commas lose a tie: they may be decimal."""
    sample = list(islice(lines, 0, None, max(1, len(lines) // 100)))

    def numeric_rows(delimiter: str) -> tuple[int, int]:
        rows = [_cells(line, delimiter) for line in sample]
        joined = delimiter == " " and any(cell.endswith(",") for row in rows for cell in row)
        return sum(map(_is_data, rows)) - joined, sum(_is_data(row, least) for row in rows)

    return max(";\t|, " if any(map(_has_plain_commas, sample)) else ";\t| ,", key=numeric_rows)


def _has_plain_commas(line: str) -> bool:
    """Whether a line has a comma that cannot be a decimal mark."""
    return bool(re.search(r"(?<!\d),|,(?!\d)|,\d+[,.]|\.\d+,", line))
