"""report.html: one self-contained page about a fit."""

from cazn.analysis import methods_text, result_tables, wording
from cazn.analysis.figures import figures_of
from cazn.analysis.fit import Analysis
from cazn.inference.axes import RATIOS
from cazn.output.pages import render_page


def report_page(analysis: Analysis, title: str) -> str:
    tables = {
        "selected": result_tables.selected_table(analysis, contrasts=True),
        "columns": analysis.account.columns,
    }
    if len(analysis.near_misses):
        tables["near"] = result_tables.near_table(analysis)
    if (comparison := result_tables.comparison_table(analysis)).shape[1] > 2:
        tables["comparison"] = comparison
    if analysis.family == "cox":
        tables["at_risk"] = result_tables.at_risk_table(analysis)
    if analysis.posterior:
        tables |= result_tables.specification_tables(analysis.posterior.spec)
    return render_page(
        "fit.html",
        title=title,
        analysis=analysis,
        posterior=analysis.posterior,
        headline=wording.headline(analysis),
        findings=wording.findings(analysis),
        notes=wording.table_notes(analysis),
        comparison_note=wording.comparison_note(analysis) if "comparison" in tables else "",
        tables={name: table.to_dict("split") for name, table in tables.items()},
        figures=figures_of(analysis),
        convergence=methods_text.convergence(analysis),
        ratio=RATIOS.get(analysis.family),
        gaps=methods_text.gaps_in_words(analysis),
        assumed=[*analysis.assumptions, *methods_text.assumed(analysis)],
        methods=methods_text.methods_paragraph(analysis),
    )
