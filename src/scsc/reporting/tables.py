"""Tables as CSV, Markdown and LaTeX, in which every name stays text."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path

import pandas as pd

from scsc.data.csv_files import escape_csv
from scsc.files import StrPath, write_text
from scsc.reporting.intervals import Interval

_LATEX = str.maketrans(
    {
        **{character: "\\" + character for character in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        # After the \\ that ends a row, a bare [ or * would be read as its argument.
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
        "±": r"$\pm$",
        "×": r"$\times$",
        "−": "$-$",
        "α": r"$\alpha$",
        "β": r"$\beta$",
        "γ": r"$\gamma$",
    }
)
_NUMBER = re.compile(r"[+-]?[\d.]+(e[+-]?\d+)?( ± [\d.]+)?")


def escape_markdown(text: str) -> str:
    """Make ``text`` literal in a Markdown line or table cell."""
    # An underscore between letters or digits never starts emphasis.
    return re.sub(r"([\\`*\[\]<>|&$~#]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", " ".join(text.split()))


def escape_latex(text: str) -> str:
    """Make ``text`` literal in a LaTeX table cell."""
    return " ".join(text.split()).translate(_LATEX)


def with_intervals(summary: pd.DataFrame, digits: int | Mapping[str, int] = 2) -> pd.DataFrame:
    """Fold each ``v, v_low, v_high`` of a summary into one column of ``mean ± half``."""
    shown = summary.copy()
    for name in summary.columns:
        limits = [f"{name}_low", f"{name}_high"]
        if set(limits) <= set(summary.columns):
            places = digits if isinstance(digits, int) else digits.get(name, 2)
            shown[name] = [
                Interval(mean, low, high, int(pd.notna(mean)) + int(pd.notna(low))).text(
                    places, signed=name.endswith("gain")
                )
                for mean, low, high in summary[[name, *limits]].to_numpy(float)
            ]
            shown = shown.drop(columns=limits)
    return shown


def to_csv(table: pd.DataFrame) -> str:
    """The table as CSV, with six significant digits."""
    safe = table.rename(columns=lambda name: escape_csv(str(name)))
    safe = safe.map(lambda cell: escape_csv(cell) if isinstance(cell, str) else cell)
    return safe.to_csv(index=False, float_format="%.6g", lineterminator="\n")


def to_markdown(table: pd.DataFrame) -> str:
    """The table as a Markdown pipe table."""
    head, *body = _cells(table, escape_markdown)
    rule = ["---:" if right else "---" for right in _numeric_columns(table)]
    return "".join(f"| {' | '.join(row)} |\n" for row in [head, rule, *body])


def to_latex(table: pd.DataFrame) -> str:
    """The table as a ``tabular`` that needs no package."""
    head, *body = (" & ".join(row) + r" \\" for row in _cells(table, escape_latex))
    align = "".join("r" if right else "l" for right in _numeric_columns(table))
    lines = [rf"\begin{{tabular}}{{{align}}}", r"\hline", head, r"\hline", *body, r"\hline"]
    return "\n".join([*lines, r"\end{tabular}", ""])


def write_table(
    table: pd.DataFrame,
    stem: StrPath,
    *,
    shown: pd.DataFrame | None = None,
    digits: int | Mapping[str, int] = 2,
) -> str:
    """Write ``stem.csv``, ``stem.md`` and ``stem.tex``, and return the Markdown.

    The CSV holds ``table``. The other two hold ``shown``, by default `with_intervals` of it.
    """
    shown = with_intervals(table, digits) if shown is None else shown
    markdown = to_markdown(shown)
    for suffix, text in (("csv", to_csv(table)), ("md", markdown), ("tex", to_latex(shown))):
        write_text(Path(f"{stem}.{suffix}"), text)
    return markdown


def _text(cell: object) -> str:
    if cell is None or (isinstance(cell, float) and pd.isna(cell)):
        return ""
    return f"{cell:g}" if isinstance(cell, float) else str(cell)


def _cells(table: pd.DataFrame, escape: Callable[[str], str]) -> list[list[str]]:
    rows = [table.columns, *table.itertuples(index=False)]
    return [[escape(_text(cell)) for cell in row] for row in rows]


def _numeric_columns(table: pd.DataFrame) -> list[bool]:
    return [
        all(not _text(cell) or _NUMBER.fullmatch(_text(cell)) for cell in column)
        for _, column in table.items()
    ]
