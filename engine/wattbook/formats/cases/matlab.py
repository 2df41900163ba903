"""Read the data of a MATPOWER case file. The file is never executed.

Many cases convert their tables with statements that follow them. The forms that those take are applied:
naming columns, setting a number, and scaling whole columns. Any other statement is refused by its line.
"""

import ast
import math
import operator
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from wattbook.formats.text import FilePath, TextFile
from wattbook.formats.words import quoted
from wattbook.protocol.errors import InputError
from wattbook.protocol.wording import counted

MAX_FILE_LENGTH = 2**26
_MAX_EXPRESSION = 200

_TABLES = ("bus", "gen", "branch", "gencost", "dcline", "dclinecost", "areas")
_LABELS = ("version", "bus_name", "gentype", "genfuel", "gen_name", "branch_name")
# What MATPOWER's idx_* functions return, in order: column numbers, after any codes for bus and cost types.
_INDICES = {
    "idx_bus": (1, 2, 3, 4, *range(1, 18)),
    "idx_brch": (*range(1, 12), *range(14, 20), 12, 13, 20, 21),
    "idx_gen": (*range(1, 11), *range(22, 26), *range(11, 22)),
    "idx_cost": (1, 2, 1, 2, 3, 4, 5),
}
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS = {name: getattr(math, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan", "sqrt")}
_COLUMNS = r"mpc\.(\w+) ?\( ?: ?, ?(\[[\w, ]+\]|\w+) ?\)"
_CODE = re.compile(r"(?:'[^']*'|\"[^\"]*\"|\.(?!\.\.)|[^%#.])*+")
_STRING = re.compile(r"'[^']*'|\"[^\"]*\"")


class Row(NamedTuple):
    line: int | None
    cells: list[float]


class _Unknown(Exception):
    """A statement or expression that is none of the known forms."""


class CaseFile:
    def __init__(self, path: FilePath) -> None:
        self.tables: dict[str, list[Row]] = {}
        self.base_mva: float | None = None
        self._path = path
        self._numbers = {"pi": math.pi, "Inf": math.inf, "inf": math.inf}
        source = TextFile(path, "latin-1").read(MAX_FILE_LENGTH)  # only comments and labels go beyond ASCII
        for count, pieces in enumerate(_statements(source, path)):
            statement = " ".join(" ".join(text for _, text in pieces).split())
            if count == 0 and re.fullmatch(r"function mpc ?= ?\w+ ?(\( ?\))?", statement):
                continue
            try:
                self._apply(statement, pieces)
            except _Unknown:
                cause = (
                    f"unknown MATLAB statement {quoted(statement)}. The file is never executed: "
                    "load it in MATPOWER and write it again with savecase"
                )
                raise InputError(cause, file=path, line=pieces[0][0]) from None

    def _apply(self, statement: str, pieces: list[tuple[int, str]]) -> None:
        target, _, value = (part.strip() for part in statement.partition("="))
        field = target.removeprefix("mpc.") if target.startswith("mpc.") else None
        if field in _TABLES and re.fullmatch(r"\[[^][]*\]", value):
            self.tables[field] = list(self._rows(field, pieces))
        elif field in _LABELS and re.fullmatch(r"\{[\d\s,;'.-]*\}|''|\d", value):
            return
        elif field == "baseMVA":
            self.base_mva = self._number(value)
        elif value in _INDICES and re.fullmatch(r"\[[\w, ~]+\]", target):
            self._numbers.update(zip(re.findall(r"[\w~]+", target), _INDICES[value], strict=False))
        elif target.isidentifier() and target != "mpc":
            self._numbers[target] = self._number(value)
        elif statement != "end":
            self._scale(target, value)

    def _rows(self, table: str, pieces: list[tuple[int, str]]) -> Iterator[Row]:
        width = None
        for line, text in pieces:
            for row in text.rpartition("[")[2].partition("]")[0].split(";"):
                cells = row.replace(",", " ").split()
                if not cells:
                    continue
                if len(cells) != (width := width or len(cells)):
                    values = counted(len(cells), "value")
                    cause = f"this row of mpc.{table} has {values}, but the first has {width}"
                    raise InputError(cause, file=self._path, line=line)
                yield Row(line, [self._cell(cell, table, line) for cell in cells])

    def _cell(self, text: str, table: str, line: int) -> float:
        try:
            return float(text)
        except ValueError:
            try:
                return self._number(text)
            except _Unknown:
                raise InputError(
                    f"{quoted(text)} in mpc.{table} is not a number", file=self._path, line=line
                ) from None

    def _scale(self, target: str, value: str) -> None:
        """`mpc.bus(:, [PD QD]) = mpc.bus(:, [PD QD]) / 1e3`, and the like."""
        written = re.fullmatch(_COLUMNS, target)
        read = re.fullmatch(_COLUMNS + r" ?(\.?[*/].+)", value)
        if not (written and read and written[1] == read[1] and written[1] in self.tables):
            raise _Unknown
        rows = self.tables[written[1]]
        to, source = (self._columns(found[2], rows) for found in (written, read))
        scaling = self._parsed("1.0 " + read[3].removeprefix("."))
        if len(to) != len(source) or not (
            isinstance(scaling, ast.BinOp) and isinstance(scaling.op, ast.Mult | ast.Div)
        ):
            raise _Unknown
        factor = self._number("1.0 " + read[3].removeprefix("."))
        for _, cells in rows:
            for column, scaled in zip(to, [cells[column] * factor for column in source], strict=True):
                cells[column] = scaled

    def _columns(self, text: str, rows: list[Row]) -> list[int]:
        width = len(rows[0].cells) if rows else 0
        return [_position(self._number(name), width) for name in re.findall(r"\w+", text)]

    def _parsed(self, text: str) -> ast.expr:
        """Arithmetic reads the same in MATLAB and Python, but for powers. The tree is only ever walked."""
        if len(text) > _MAX_EXPRESSION or "**" in text or not re.fullmatch(r"[\w .,()*/^+-]+", text):
            raise _Unknown
        try:
            return ast.parse(text.replace("^", "**"), mode="eval").body
        except (SyntaxError, ValueError):
            raise _Unknown from None

    def _number(self, text: str) -> float:
        try:
            return self._value(self._parsed(text))
        except (ArithmeticError, ValueError):
            raise _Unknown from None

    def _value(self, node: ast.expr) -> float:
        match node:
            case ast.Constant(int(value) | float(value)):
                return float(value)
            case ast.Name(name) if name in self._numbers:
                return self._numbers[name]
            case ast.Attribute(ast.Name("mpc"), "baseMVA") if self.base_mva is not None:
                return self.base_mva
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)](self._value(operand))
            case ast.BinOp(_, ast.Pow(), ast.BinOp(op=ast.Pow()) | ast.UnaryOp(operand=ast.BinOp())):
                raise _Unknown  # the two languages group a chain of powers differently
            case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)](self._value(left), self._value(right))
            case ast.Call(ast.Name(name), [argument], []) if name in _FUNCTIONS:
                return float(_FUNCTIONS[name](self._value(argument)))
            case ast.Call(ast.Attribute(ast.Name("mpc"), table), [row, column], []) if table in self.tables:
                cells = self.tables[table][_position(self._value(row), len(self.tables[table]))].cells
                return cells[_position(self._value(column), len(cells))]
        raise _Unknown


def _position(number: float, count: int) -> int:
    if number % 1 or not 1 <= number <= count:
        raise _Unknown
    return int(number) - 1


def _code_lines(text: str) -> Iterator[tuple[int, str]]:
    """Lines without comments and with emptied strings. One that ends in `...` is joined to the next."""
    comment_depth, start, code = 0, 0, ""
    for number, line in enumerate(text.split("\n"), 1):
        comment_depth += line.strip() == "%{"
        if comment_depth:
            comment_depth -= line.strip() == "%}"
            continue
        found = _CODE.match(line)
        length = found.end() if found else 0
        start, code = start or number, f"{code} {_STRING.sub(chr(39) * 2, line[:length])}"
        if not line.startswith("...", length):
            yield start, code
            start, code = 0, ""


def _statements(text: str, path: FilePath) -> Iterator[list[tuple[int, str]]]:
    """Each statement as pieces of code, one for each line that it spans."""
    pieces: list[tuple[int, str]] = []
    depth = 0
    for line, code in _code_lines(text):
        start = 0
        for mark in re.finditer(r"[][(){};,]|$", code):
            depth += (mark[0] in ("[", "(", "{")) - (mark[0] in ("]", ")", "}"))
            if not mark[0] or (depth <= 0 and mark[0] in ";,"):
                if piece := code[start : mark.start()].strip():
                    pieces.append((line, piece))
                start = mark.end()
                if depth <= 0 and pieces:
                    yield pieces
                    pieces, depth = [], 0
    if pieces:
        raise InputError("a bracket that opens here is never closed", file=path, line=pieces[0][0])
