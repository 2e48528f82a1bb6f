"""Reads a simulator's outputs from what it printed or wrote, with one module for each format."""

from evaluators.readers.column import TableColumn, TableFile
from evaluators.readers.curve import Misfit
from evaluators.readers.formula import RowFormula
from evaluators.readers.json_object import JsonFile, JsonKey
from evaluators.readers.pattern import Pattern
from evaluators.readers.places import STREAMS, Place, Reader, Sources
from evaluators.readers.section import Section
from evaluators.readers.selection import Selection
from evaluators.readers.values import Wanted, parse_number

__all__ = [
    "STREAMS",
    "JsonFile",
    "JsonKey",
    "Misfit",
    "Pattern",
    "Place",
    "Reader",
    "RowFormula",
    "Section",
    "Selection",
    "Sources",
    "TableColumn",
    "TableFile",
    "Wanted",
    "parse_number",
]
