"""A table of text as Markdown and LaTeX, with every name kept as text."""

import re

import pandas as pd

_LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}",
    "α": r"$\alpha$", "β": r"$\beta$", "σ": r"$\sigma$", "τ": r"$\tau$", "λ": r"$\lambda$",
    "−": "$-$", "‖": r"$\|$", "₁": "$_1$", "\n": " ",
}  # fmt: skip


def to_markdown(table: pd.DataFrame, caption: str) -> str:
    def escape(text: str) -> str:
        return re.sub(r"[\\`*\[\]<>|&$]|(?<!\w)_|_(?!\w)", r"\\\g<0>", " ".join(text.split()))

    rows = [list(map(escape, row)) for row in [table.columns, *table.to_numpy()]]
    rows.insert(1, ["---"] * table.shape[1])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows) + f"\n{escape(caption)}\n"


def to_latex(table: pd.DataFrame, caption: str) -> str:
    def escape(text: str) -> str:
        return "".join(_LATEX.get(character, character) for character in text)

    head, *body = (
        " & ".join(map(escape, row)) + r" \\" for row in [table.columns, *table.to_numpy()]
    )
    lines = [
        r"\begin{table}",
        r"\centering\footnotesize",
        rf"\caption{{{escape(caption)}}}",
        rf"\begin{{tabular}}{{{'l' * table.shape[1]}}}",
        r"\hline", head, r"\hline", *body, r"\hline",
        r"\end{tabular}",
        r"\end{table}",
    ]  # fmt: skip
    return "\n".join(lines) + "\n"
