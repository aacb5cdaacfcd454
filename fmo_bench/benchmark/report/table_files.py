"""A table as booktabs LaTeX and as CSV."""

import csv
import io
import unicodedata
from collections.abc import Iterable
from typing import Any

from fmo_bench.benchmark.report.content import Column, Marked, Table, unmarked
from fmo_bench.benchmark.report.wording import is_missing

_ROWS_PER_PAGE = 40
_LONGEST_TEXT = 300
_LONGEST_NAME = 48
_SYMBOLS = {
    **{letter: "\\" + letter for letter in "&%$#_{}"},
    # After a line break, LaTeX would read these as the break's arguments.
    **{letter: "{" + letter + "}" for letter in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': "''",
    "`": r"\textasciigrave{}",
    "–": r"\textendash{}",
    "…": r"\dots{}",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "ł": r"\l{}",
    "²": "$^2$",
    "³": "$^3$",
    "ᵀ": r"$^\top$",
    "†": r"$^\dagger$",
    "‡": r"$^\ddagger$",
    "−": "$-$",
    "×": r"$\times$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "Σ": r"$\Sigma$",
    "γ": r"$\gamma$",
    "η": r"$\eta$",
    "κ": r"$\kappa$",
    "λ": r"$\lambda$",
    "ν": r"$\nu$",
    "ρ": r"$\rho$",
    "σ": r"$\sigma$",
    "τ": r"$\tau$",
    "υ": r"$\upsilon$",
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


def escape(text: str) -> str:
    """Text that any LaTeX prints as it stands. What its fonts lack appears as a code point."""
    return "".join(map(_escape_letter, " ".join(text.split()))).replace("--", "-{}-{}")


def _escape_letter(letter: str) -> str:
    if letter in _SYMBOLS:
        return _SYMBOLS[letter]
    if " " <= letter <= "~":
        return letter
    base, *accents = list(unicodedata.normalize("NFD", letter))
    if base.isascii() and base.isalpha() and len(accents) == 1 and accents[0] in _ACCENTS:
        return f"\\{_ACCENTS[accents[0]]}{{{base}}}"
    return f"{{[}}U+{ord(letter):04X}{{]}}"


def latex_table(table: Table) -> str:
    """A table as a LaTeX float, or as a longtable if it needs several pages."""
    layout = "".join(
        r"p{0.36\linewidth}" if column.prose else "r" if column.number else "l"
        for column in table.columns
    )
    caption = rf"\caption{{{escape(table.caption)}}}\label{{tab:{table.name}}}"
    body = [
        _line(_cell(column, value) for column, value in zip(table.columns, row, strict=True))
        for row in table.rows
    ]
    if len(body) > _ROWS_PER_PAGE or any(column.prose for column in table.columns):
        lines = [
            "% Needs the packages booktabs and longtable.",
            r"{\scriptsize\setlength{\tabcolsep}{3pt}\setlength{\LTcapwidth}{\linewidth}",
            rf"\begin{{longtable}}{{{layout}}}",
            caption + r"\\",
            *[*_head(table), r"\endfirsthead", *_head(table), r"\endhead"],
            *[r"\bottomrule", r"\endfoot", *body, r"\end{longtable}}"],
        ]
    else:
        lines = [
            "% Needs the packages booktabs and graphicx.",
            r"\begin{table}[htbp]\centering\footnotesize",
            caption + r"\smallskip",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{{layout}}}",
            *[*_head(table), *body, r"\bottomrule", r"\end{tabular}}", r"\end{table}"],
        ]
    return "\n".join(lines) + "\n"


def latex_document(tables: Iterable[Table]) -> str:
    """A document that prints every table, each from its own file."""
    lines = [
        r"\documentclass{article}",
        r"\usepackage[a4paper,landscape,margin=10mm]{geometry}",
        r"\usepackage{booktabs,graphicx,longtable}",
        r"\pagestyle{empty}",
        r"\begin{document}",
        *(rf"\input{{{table.name}.tex}}\clearpage" for table in tables),
        r"\end{document}",
    ]
    return "\n".join(lines) + "\n"


def _cell(column: Column, value: object) -> str:
    text = column.show(value)
    limit = _LONGEST_TEXT if column.prose else _LONGEST_NAME
    if len(text) > limit:
        text = f"{text[: limit // 2]}…{text[-limit // 2 :]}"
    return escape(text.replace("-", "−", 1) if column.number and text[:1] == "-" else text)


def _line(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _head(table: Table) -> list[str]:
    lines = [r"\toprule"]
    if table.spans:
        lines.append(_line(rf"\multicolumn{{{n}}}{{c}}{{{escape(t)}}}" for t, n in table.spans))
        start = 1
        for title, width in table.spans:
            if title:
                lines.append(rf"\cmidrule(lr){{{start}-{start + width - 1}}}")
            start += width
    return [*lines, _line(escape(column.header) for column in table.columns), r"\midrule"]


def csv_table(table: Table) -> str:
    """A table as CSV at full precision. Footnote signs go to a last column."""
    headers = [f"{c.span}: {c.header}" if c.span else c.header for c in table.columns]
    marks = [
        "; ".join(f"{h} {c.mark}" for h, c in zip(headers, row, strict=True) if type(c) is Marked)
        for row in table.rows
    ]
    lines = [headers, *([unmarked(cell) for cell in row] for row in table.rows)]
    if any(marks):
        lines = [[*line, mark] for line, mark in zip(lines, ["marks", *marks], strict=True)]
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows(map(_field, line) for line in lines)
    return stream.getvalue()


def _field(value: Any) -> Any:
    if is_missing(value):
        return ""
    if isinstance(value, str):
        # Spreadsheets run a cell that starts so as a formula; the apostrophe makes it text.
        return "'" + value if value.lstrip()[:1] in tuple("=+-@") else value
    return int(value) if float(value).is_integer() and abs(value) < 2**53 else float(value)
