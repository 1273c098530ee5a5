"""A workbook's merged cells. One that spans rows of the table belongs to each of them."""

import io
import re
import zipfile
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np

from cazn.tables.grid import Grid, Span

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


def unmerged(grid: Grid, *, below: int = 0, across: bool = False) -> Grid:
    """Copy each merged cell that starts `below` this many rows downwards, or else `across`."""
    if not grid.merged:
        return grid
    (block,) = grid.blocks()
    source = np.arange(len(block.cells)).reshape(len(block.lines), -1)
    for top, left, bottom, right in grid.merged:
        if top >= below and top < len(source) and left < source.shape[1]:
            rows, columns = (top, right) if across else (bottom, left)
            source[top : rows + 1, left : columns + 1] = source[top, left]
    order = source.ravel()
    if not (copied := int(np.sum(order != np.arange(len(order))))):
        return replace(grid, merged=())
    assert block.typed is not None
    block = replace(block, cells=block.cells.take(order), typed=block.typed[order])
    notices = [*grid.notices, f"Merged cells were copied to the {copied} others that they cover."]
    return replace(grid, blocks=lambda: iter([block]), notices=notices, merged=())


def merged_in_xlsx(content: bytes, part: str) -> list[Span]:
    """openpyxl leaves them out where it reads a sheet row by row."""
    from openpyxl.utils import range_boundaries

    text = zipfile.ZipFile(io.BytesIO(content)).read(part)
    ranges = re.findall(rb"mergeCell\s+ref=[\"']([A-Z]+\d+:[A-Z]+\d+)", text)
    bounds = (range_boundaries(one.decode()) for one in ranges)
    return [(top - 1, left - 1, bottom - 1, right - 1) for left, top, right, bottom in bounds]


def merged_in_ods(content: bytes, title: str) -> list[Span]:
    text = zipfile.ZipFile(io.BytesIO(content)).read("content.xml")
    if b"-spanned" not in text:
        return []

    def number(element: ElementTree.Element, what: str) -> int:
        return int(element.get(f"{_TABLE}number-{what}", 1))

    sheets = ElementTree.fromstring(text).iter(f"{_TABLE}table")
    sheet, found, top = next(one for one in sheets if one.get(f"{_TABLE}name") == title), [], 0
    for row in sheet.iter(f"{_TABLE}table-row"):
        left = 0
        for cell in row:
            down, along = number(cell, "rows-spanned"), number(cell, "columns-spanned")
            found += [(top, left, top + down - 1, left + along - 1)] * (down * along > 1)
            left += number(cell, "columns-repeated")
        top += number(row, "rows-repeated")
    return found
