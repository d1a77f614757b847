"""Tables as text, HTML, LaTeX and CSV, in which every cell stays text.

statsmodels' own writers escape too little for users' labels, and do not wrap.
"""

from __future__ import annotations

import csv
import html
import io
import re
import unicodedata
from itertools import takewhile, zip_longest
from typing import Any

from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

WIDTH = 80
_GAP = "  "
# Outside a notebook there is no style sheet to keep the columns apart.
_TABLE_STYLE = "border-collapse: collapse; border-top: 2px solid; margin-bottom: 1.5em"
_CAPTION_STYLE = (
    "caption-side: top; text-align: left; font-weight: bold; padding: 0.3em 0"
)
_CELL_STYLE = "padding: 0.2em 0.7em; vertical-align: top"
_LATEX = {char: f"\\{char}" for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "\N{GREATER-THAN OR EQUAL TO}": r"\ensuremath{\geq}",
    "\N{LESS-THAN OR EQUAL TO}": r"\ensuremath{\leq}",
}


def _columns(text: str) -> int:
    """Return the width of text in a terminal."""
    return sum(
        1 + (unicodedata.east_asian_width(char) in "WF")
        for char in text
        if not unicodedata.combining(char)
    )


def _wrap(text: str, width: int) -> list[str]:
    """Break text into lines; ``textwrap`` counts characters, not columns."""
    lines = [""]
    for word in text.split():
        if lines[-1]:
            if _columns(f"{lines[-1]} {word}") > width:
                lines.append("")
            else:
                lines[-1] += " "
        for char in word:
            if _columns(lines[-1] + char) > width:
                lines.append("")
            lines[-1] += char
    return lines


def _html(text: str) -> str:
    # A notebook would typeset what stands between two dollar signs.
    return html.escape(text).replace("$", "<span>$</span>")


def _latex(text: str) -> str:
    return "".join(_LATEX.get(char, char) for char in " ".join(text.split()))


def _csv(rows: list[list[str]]) -> str:
    """Write rows, with a quote mark before what a spreadsheet would evaluate."""
    formula = re.compile(r"\s*(?:[=@]|[+-](?![\d.]*$))")
    lines = []
    for row in rows:
        # The writer quotes only the line breaks that are in its own terminator.
        buffer = io.StringIO()
        csv.writer(buffer, lineterminator="\r\n").writerow(
            f"'{cell}" if formula.match(cell) else cell for cell in row
        )
        lines.append(buffer.getvalue().removesuffix("\r\n") + "\n")
    return "".join(lines)


class ReportTable(SimpleTable):
    """A titled table of strings, which is written out as it stands after any edits.

    Parameters
    ----------
    title : str
    headers : list of str or None
        Without them the table is a list of names and values, aligned left.
    rows : list of list of str
    """

    def __init__(
        self, title: str, headers: list[str] | None, rows: list[list[str]]
    ) -> None:
        super().__init__(rows, title=title)
        if headers:
            self.insert(0, headers, datatype="header")

    @property
    def _all(self) -> list[list[str]]:
        rows = [[str(getattr(cell, "data", cell)) for cell in row] for row in self]
        columns = max(map(len, rows), default=0)
        return [row + [""] * (columns - len(row)) for row in rows]

    @property
    def _head(self) -> list[list[str]]:
        kinds = (getattr(row, "datatype", None) for row in self)
        return self._all[: len(list(takewhile("header".__eq__, map(str, kinds))))]

    @property
    def _body(self) -> list[list[str]]:
        return self._all[len(self._head) :]

    def _widths(self) -> list[int]:
        """Fit the columns to the page: wrap the headers first, then the widest."""
        widths = [max(map(_columns, column)) for column in zip(*self._all, strict=True)]
        room = WIDTH - len(_GAP) * (len(widths) - 1)
        needed = [
            max(map(_columns, column))
            for column in zip(*self._body or self._all, strict=True)
        ]
        while sum(widths) > max(room, 2 * len(widths)):
            spare = [k for k, width in enumerate(widths) if width > max(needed[k], 11)]
            widths[max(spare or range(len(widths)), key=widths.__getitem__)] -= 1
        return widths

    def _text_lines(self, row: list[str], widths: list[int]) -> list[str]:
        lines = []
        right = bool(self._head)
        for pieces in zip_longest(*map(_wrap, row, widths), fillvalue=""):
            cells = []
            for k, (piece, width) in enumerate(zip(pieces, widths, strict=True)):
                padding = " " * (width - _columns(piece))
                cells.append(padding + piece if k and right else piece + padding)
            lines.append(_GAP.join(cells).rstrip())
        return lines

    def as_text(self, **_: Any) -> str:
        """Return the table in at most 80 columns."""
        widths = self._widths()
        lines = [*_wrap(self.title or "", WIDTH), "=" * WIDTH]
        if self._head:
            extra = WIDTH - sum(widths) - len(_GAP) * (len(widths) - 1)
            widths = [width + extra // len(widths) for width in widths]
            widths[0] += extra % len(widths)
            for row in self._head:
                lines += self._text_lines(row, widths)
            lines.append("-" * WIDTH)
        for row in self._body:
            lines += self._text_lines(row, widths)
        return "\n".join(lines)

    def as_html(self, **_: Any) -> str:
        """Return the table as HTML."""
        heads = len(self._head)
        title = _html(self.title or "")
        lines = [
            f'<table class="simpletable" style="{_TABLE_STYLE}">',
            f'<caption style="{_CAPTION_STYLE}">{title}</caption>',
        ]
        for number, row in enumerate(self._all):
            cells = []
            for k, cell in enumerate(row):
                tag = "td" if k and number >= heads else "th"
                style = (
                    f"text-align: {'right' if k and heads else 'left'}; {_CELL_STYLE}"
                )
                if number == heads - 1:
                    style += "; border-bottom: 1px solid"
                cells.append(f'<{tag} style="{style}">{_html(cell)}</{tag}>')
            lines.append(f"<tr>{''.join(cells)}</tr>")
        return "\n".join([*lines, "</table>"])

    def as_latex_tabular(self, center: bool = True, **_: Any) -> str:
        """Return the table as LaTeX, for the booktabs package."""
        widths = self._widths()
        right = bool(self._head)
        total = sum(widths) + 3 * len(widths)
        # Paragraph columns wrap where the text does, so the table fits the page.
        layout = "".join(
            f"p{{{(w + 1.5) / total:.3f}\\linewidth}}@{{ }}" for w in widths
        )
        rows = [
            " & ".join(
                ("\\raggedleft " if k and right else "\\raggedright ") + _latex(cell)
                for k, cell in enumerate(row)
            )
            + r" \tabularnewline"
            for row in self._all
        ]
        if self._head:
            rows.insert(len(self._head), r"\midrule")
        lines = [
            f"\\textbf{{{_latex(self.title or '')}}}\\par\\nopagebreak\\smallskip",
            f"{{\\small\\begin{{tabular}}{{@{{}}{layout}}}",
            *(r"\toprule", *rows, r"\bottomrule", r"\end{tabular}}"),
        ]
        return "\n".join(
            [r"\begin{center}", *lines, r"\end{center}"] if center else lines
        )

    def as_csv(self, **_: Any) -> str:
        """Return the table as CSV."""
        return _csv([[self.title], *self._all])


class ReportSummary(Summary):
    """A statsmodels summary of `ReportTable` objects, followed by notes."""

    def __init__(self, tables: list[ReportTable], notes: list[str]) -> None:
        super().__init__()
        self.tables = tables
        self.add_extra_txt([" ".join(note.split()) for note in notes])

    def _notes(self) -> list[str]:
        return (self.extra_txt or "").splitlines()

    def as_text(self) -> str:
        """Return the summary in at most 80 columns."""
        notes = ["- " + "\n  ".join(_wrap(note, WIDTH - 2)) for note in self._notes()]
        parts = [table.as_text() for table in self.tables]
        return "\n\n".join(parts + ["\n".join(["Notes", *notes])] * bool(notes))

    def as_html(self) -> str:
        """Return the summary as HTML."""
        notes = [f"<p>{_html(note)}</p>" for note in self._notes()]
        return "\n".join([table.as_html() for table in self.tables] + notes)

    def as_latex(self) -> str:
        """Return the summary as LaTeX, for the booktabs package."""
        notes = [f"\\noindent {_latex(note)}" for note in self._notes()]
        return "\n\n".join([table.as_latex_tabular() for table in self.tables] + notes)

    def as_csv(self) -> str:
        """Return the summary as CSV, with an empty line between its tables."""
        notes = _csv([[note] for note in self._notes()])
        return "\n".join([*(table.as_csv() for table in self.tables), notes])
