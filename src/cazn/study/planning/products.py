"""The jobs whose outputs have fixed names: summaries, figures, tables, real tables, the report.

Each also writes a stamp whose name carries its digest, which is how the plan asks for it anew.
"""

from typing import Any

from cazn.analysis.options import METHODS
from cazn.study.planning.cells import replicates_of
from cazn.study.planning.files import BUNDLED_TABLE, dataset_files
from cazn.study.planning.layout import figure_layout
from cazn.study.planning.plan import Plan
from cazn.study.planning.sources import script
from cazn.study.planning.tasks import Series, Task

FIT_FILES = ("coefficients.csv", "model.json", "report.html")
_FAMILY_FILES = {"binomial": ["classifier"], "poisson": ["poisson"], "cox": ["cox"]}
_PAGE = "output/templates/base.html"


class Products:
    def __init__(self, plan: Plan) -> None:
        self.plan, config = plan, plan.config
        self.stamps: dict[str, str] = {}
        self.study = study = _describe(plan)
        self.figures = figure_layout(plan, study)
        self.reference = [config["reference"]] if config["reference"] else []
        self.tables = [
            "overview",
            "paired",
            "claims",
            "terms",
            *["reference"] * len(self.reference),
        ]
        self.tables += ["table1"] * any(one["figure"] == "table1" for one in study["settings"])
        self.tables += ["published"] * bool(config["published"])
        self.tables += ["replicates"] * bool(plan.pilots)
        self.dataset_fits: dict[str, dict[str, str]] = {}
        self.dataset_stamps = {entry["name"]: self._dataset(entry) for entry in config["datasets"]}

        gathered = {"config": config, "scores": [*plan.scores.values()], "study": study}
        upstream = sorted({task.spec["code"] for task in plan.tasks.values()})
        gathered |= {"admm_costs": plan.admm_costs, "upstream": upstream}
        summary = self._stage("aggregate", [], gathered)
        shared = study | {"reference_digest": [*plan.digests(self.reference).values()]}
        drawn = self._stage("figures", [], shared | {"figures": self.figures}, summary=summary)
        listed = shared | {"tables": self.tables, "published": config["published"]}
        tables = self._stage(
            "tables", ["study/render/table1_published.csv"], listed, summary=summary
        )
        contents = study | {"figures": self.figures, "datasets": [*self.dataset_stamps.values()]}
        self._stage(
            "report", [_PAGE, "output/templates/study.html"], contents, made=[drawn, tables]
        )

    @property
    def other_files(self) -> list[str]:
        """The planned files that are not fits, and the outputs for each real table."""
        real = [f"{self.plan.folder}/datasets/{name}" for name in self.dataset_fits]
        own = [
            f"{self.plan.folder}/datasets/{name}/{solver}/{file}"
            for name, fits in self.dataset_fits.items()
            for solver in fits
            for file in FIT_FILES
        ]
        planned = [
            file for file in self.plan.tasks if not file.startswith(f"{self.plan.folder}/fits/")
        ]
        return [*planned, *own, *(f"{folder}/coefficients.csv" for folder in real)]

    def figure_files(self, suffix: str) -> list[str]:
        return [f"{self.plan.folder}/figures/{figure['name']}.{suffix}" for figure in self.figures]

    def table_files(self) -> list[str]:
        folder = f"{self.plan.folder}/tables"
        return [f"{folder}/{name}.{kind}" for name in self.tables for kind in ("csv", "md", "tex")]

    def _add(self, stem: str, files: list[str], spec: dict[str, Any], **inputs: Any) -> str:
        task = Task(spec | {"code": self.plan.sources.code(*files)}, inputs)
        return self.plan.add(f"stamps/{stem}", "json", task)

    def _stage(self, name: str, files: list[str], spec: dict[str, Any], **inputs: Any) -> str:
        self.stamps[name] = self._add(name, [script(name), *files], spec, **inputs)
        return self.stamps[name]

    def _dataset(self, entry: dict[str, Any]) -> str:
        plan, name = self.plan, entry["name"]
        spec: dict[str, Any] = {"dataset": {"seed": plan.config["seed"] % 2**32} | entry}
        spec["bundled"] = entry["table"] == BUNDLED_TABLE
        spec["file_digests"] = plan.digests(dataset_files(entry))
        fits = self.dataset_fits[name] = {}
        # A real table has no β*, so only solvers with an estimator of their own apply.
        for solver in filter(METHODS.__contains__, entry.get("solvers", plan.config["solvers"])):
            estimators = [solver, *_FAMILY_FILES.get(entry.get("family", ""), ())]
            files = [script("fit_dataset"), _PAGE, "output/templates/fit.html"]
            files += [f"estimators/{file}.py" for file in estimators]
            own = {"solver": solver, "kernels": plan.sources.kernels(f"solvers/{solver}.py")}
            fits[solver] = self._add(f"datasets/{name}/{solver}", files, spec | own)
        labels = {one["solver"]: one["plain_label"] for one in plan.variants}
        made = [{"solver": s, "label": labels[s], "path": path} for s, path in fits.items()]
        compared = {"fits": made, "dataset": entry}
        return self._add(f"comparisons/{name}", [script("compare_dataset")], compared)


def _describe(plan: Plan) -> dict[str, Any]:
    """What figures, tables and the report say about the study. Lists keep the config's order.

    To them each cell is a setting, and each variant a solver.
    """
    config, series = plan.config, [one for own in plan.series.values() for one in own]
    modes = {run.tuning for one in series for run in one.runs} - {"none"}
    cells = {one.cell.key: one for one in series}.values()
    return {
        **{key: config[key] for key in ("name", "seed", "tuning", "beta", "reference")},
        "figure1_dimensions": config["figure1_dimensions"],
        "metrics": list(config["metrics"]),
        "solvers": [
            one | {"swept": [*one["swept"].items()], "place": place}
            for place, one in enumerate(plan.variants)
        ],
        "settings": [_cell(one, replicates_of(config, one.cell.name)) for one in cells],
        "tuned": bool(modes),
        "as_stated": config["tuning"] in modes,
        "unpublished": bool(modes - {config["tuning"]}),
    }


def _cell(series: Series, replicates: Any) -> dict[str, Any]:
    cell = series.cell
    return {
        "name": cell.key,
        "setting": cell.name,
        "plain_label": cell.values["label"],
        "label": cell.values["label"] + cell.suffix,
        "swept": [*cell.swept.items()],  # in order, which the keys of a specification are not
        "folder": series.folder,
        "replicates": replicates,
        "drawn": not cell.values.keys() & {"generator", "coefficients", "terms"},  # its β*
    } | {key: cell.values.get(key) for key in ("figure", "p", "sparsity")}
