"""A table as LaTeX that needs only booktabs. One too large for a page is divided into several."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, zip_longest
from operator import itemgetter

from cazn.output.mathematics import as_plain_text, for_latex, words_of
from cazn.study.render.sheet import Column, Sheet

# In points, of the article class at 10 pt, with the table in \footnotesize.
TEXT_WIDTH, _TEXT_HEIGHT, _LINE, _CAPTION_LINE, _GAP = 345.0, 540.0, 9.5, 12.0, 8.0
_CAPTION_CHARACTERS = 64  # in a line, at the least
# Computer Modern's widths at 8 pt, rounded up. Any other character counts as a wide one.
_WIDTHS = {" .,:;'ijl!": 2.9, "()-ftrsI": 3.6, "0123456789abcdeghknopquvxyz_/*": 4.8, "MW%m": 8.8}
_WIDEST = 6.7
_STUB_SHARE, _WORDS_SHARE = 0.55, 0.42  # of the width, at most, for the stub and a column of words
_FLOATS = 8  # after which LaTeX is made to place them, since it can hold only so many


@dataclass(frozen=True)
class _Laid:
    """A column with its cells broken into lines."""

    column: Column
    heading: list[str]
    cells: list[list[str]]
    width: float  # with the gap that follows it


def to_latex(sheet: Sheet, name: str, width: float = TEXT_WIDTH) -> str:
    stub = _stub(sheet.stub, width * _STUB_SHARE)
    body = [_laid(column, width * _WORDS_SHARE) for column in sheet.body]
    parts = [
        (columns, rows)
        for columns in _across(stub, body, width)
        for rows in _down(columns, sheet.caption)
    ]
    label, floats = re.sub(r"[^\w.-]", "-", name), []
    for number, (columns, rows) in enumerate(parts, 1):
        caption = (
            for_latex(sheet.caption) if number == 1 else rf"Table~\ref{{tab:{label}}}, continued."
        )
        lines = [
            r"\begin{table}[htbp]",
            rf"\caption{{{caption}}}",
            rf"\label{{tab:{label}{f':{number}' * (number > 1)}}}",
            rf"\smallskip\centering\footnotesize\setlength{{\tabcolsep}}{{{_GAP / 2:g}pt}}",
            *_tabular(columns, len(stub), rows),
            r"\end{table}",
            *[r"\clearpage"] * (not number % _FLOATS),
        ]
        floats.append("\n".join(lines) + "\n")
    return "% This needs \\usepackage{booktabs}.\n" + "\n".join(floats)


def _width(text: str) -> float:
    plain = as_plain_text(text) if "$" in text else text
    found = (next((w for own, w in _WIDTHS.items() if one in own), _WIDEST) for one in plain)
    return sum(found) + 1.5 * text.count("$")


def _broken(text: str, most: float) -> list[str]:
    """Into lines. A name with no space is broken after a dot or an underscore, or else anywhere."""
    lines = [""]
    for word in words_of(text):
        parts = (
            [word]
            if _width(word) <= most or "$" in word
            else re.findall(r"[^._]{1,10}[._]?|.", word)
        )
        for place, part in enumerate(parts):
            joined = f"{lines[-1]}{' ' * (not place)}{part}".lstrip()
            lines[-1:] = [lines[-1], part] if lines[-1] and _width(joined) > most else [joined]
    return lines


def _laid(column: Column, most: float) -> _Laid:
    if column.numeric:
        cells = [[one] for one in column.cells]
        width = max((_width(one) + 4 * ("-" in one) for one in set(column.cells)), default=0.0)
        width += max((_width(f"({one})") + 2 for one in set(column.errors or ())), default=0.0)
    else:
        broken = {one: _broken(one, most) for one in set(column.cells)}
        cells = [broken[one] for one in column.cells]
        width = max((_width(line) for own in broken.values() for line in own), default=0.0)
    heading = _broken(column.headings[-1], max(width, 48.0))
    return _Laid(column, heading, cells, max(width, *map(_width, heading)) + _GAP)


def _stub(columns: list[Column], room: float) -> list[_Laid]:
    for most in range(int(room), 35, -10):
        found = [_laid(column, most) for column in columns]
        if sum(one.width for one in found) <= room:
            return found
    return [_laid(column, 45) for column in columns]


def _across(stub: list[_Laid], body: list[_Laid], width: float) -> Iterator[list[_Laid]]:
    """Columns under one heading stay together where they fit."""
    room, taken = width + _GAP - sum(one.width for one in stub), list[_Laid]()
    for _, group in groupby(body, lambda one: one.column.headings[:-1] or id(one)):
        alike = list(group)
        whole = sum(one.width for one in alike) <= room
        for more in [alike] if whole else [[one] for one in alike]:
            if taken and sum(one.width for one in (*taken, *more)) > room:
                yield [*stub, *taken]
                taken = []
            taken += more
    yield [*stub, *taken]


def _down(columns: list[_Laid], caption: str) -> Iterator[range]:
    above = _CAPTION_LINE * (len(caption) // _CAPTION_CHARACTERS + 1) + 40
    room, start, used = (_TEXT_HEIGHT - above) // _LINE - len(_headings(columns)), 0, 0
    for row in range(count := len(columns[0].cells)):
        if used and used + max(len(one.cells[row]) for one in columns) > room:
            yield range(start, row)
            start, used = row, 0
        used += max(len(one.cells[row]) for one in columns)
    yield range(start, count)


def _span(columns: Sequence[_Laid]) -> int:
    return sum(1 + (one.column.errors is not None) for one in columns)


def _headings(columns: list[_Laid]) -> list[str]:
    """The lines above the middle rule."""

    def lines_of(groups: list[tuple[list[str], list[_Laid]]]) -> Iterator[str]:
        stacked = zip_longest(*(texts[::-1] for texts, _ in groups), fillvalue="")
        for texts in reversed(list(stacked)):
            cells = []
            for text, (_, own) in zip(texts, groups, strict=True):
                centred = _span(own) > 1 or len(own[0].column.headings) > 1
                cells.append(
                    rf"\multicolumn{{{_span(own)}}}{{c}}{{{for_latex(text)}}}"
                    if centred
                    else for_latex(text)
                )
            yield " & ".join(cells) + r" \\"

    found: list[str] = []
    for level in range(max(len(one.column.headings) for one in columns) - 1):
        above = [one.column.headings[:-1][: level + 1] for one in columns]
        runs = [
            [one for _, one in own]
            for _, own in groupby(zip(above, columns, strict=True), itemgetter(0))
        ]
        texts = ["".join(own[0].column.headings[:-1][level : level + 1]) for own in runs]
        broken = [
            _broken(text, sum(one.width for one in own) - _GAP)
            for text, own in zip(texts, runs, strict=True)
        ]
        ends = [_span([one for own in runs[: k + 1] for one in own]) for k in range(len(runs))]
        rules = (
            rf"\cmidrule(lr){{{end - _span(own) + 1}-{end}}}"
            for text, own, end in zip(texts, runs, ends, strict=True)
            if text
        )
        found += [*lines_of(list(zip(broken, runs, strict=True))), "".join(rules)]
    return [*found, *lines_of([(one.heading, [one]) for one in columns])]


def _tabular(columns: list[_Laid], stub: int, rows: range) -> Iterator[str]:
    kinds = (
        "l" if not one.column.numeric else "r" if one.column.errors is None else r"r@{\,}r"
        for one in columns
    )
    yield rf"\begin{{tabular}}{{@{{}}{''.join(kinds)}@{{}}}}"
    yield from (r"\toprule", *_headings(columns), r"\midrule")
    for row in rows:
        cells, repeated = [], row > rows.start
        for place, one in enumerate(columns):
            # A label that the row above has too is left out.
            repeated = repeated and place < stub - 1 and one.cells[row] == one.cells[row - 1]
            lines = [] if repeated else list(map(for_latex, one.cells[row]))
            cells.append(
                [re.sub(r"^[-+]", r"$\g<0>$", line) for line in lines]
                if one.column.numeric
                else lines
            )
            if one.column.errors is not None:
                cells.append([f"({one.column.errors[row]})"] * bool(one.column.errors[row]))
        yield from (" & ".join(line) + r" \\" for line in zip_longest(*cells, fillvalue=""))
    yield from (r"\bottomrule", r"\end{tabular}")
