"""The jobs whose outputs have fixed names: summaries, figures, tables, real tables, the report.

Each also writes a stamp whose name carries its digest, which is how the plan asks for it anew.
"""

from collections import Counter
from typing import Any

from cazn.analysis.options import METHODS
from cazn.study.planning.config import BUNDLED_TABLE, DATASET_FILE_KEYS
from cazn.study.planning.plan import Plan, script

FIT_FILES = ("coefficients.csv", "model.json", "report.html")
_FAMILY_FILES = {"binomial": ["classifier"], "poisson": ["poisson"], "cox": ["cox"]}
_TEMPLATES = "src/cazn/output/templates"


class Products:
    def __init__(self, plan: Plan) -> None:
        self.plan, config = plan, plan.config
        self.stamps: dict[str, str] = {}
        self.figures = _figure_layout(plan)
        self.has_table1 = any(s["figure"] == "table1" for s in plan.settings.values())
        self.reference = [config["reference"]] if config["reference"] else []
        study = _describe(plan) | {"reference": config["reference"]}
        self.dataset_fits: dict[str, dict[str, str]] = {}
        self.dataset_stamps = {entry["name"]: self._dataset(entry) for entry in config["datasets"]}

        upstream: dict[str, str] = {}
        for task in plan.tasks.values():
            upstream |= task.spec["sources"]
        summarised = {"config": config, "fits": plan.fits, "admm_costs": plan.admm_costs}
        summary = self._stage("aggregate", [], summarised | {"upstream": upstream})
        shared = study | {"reference_digest": [*plan.digests(self.reference).values()]}
        drawn = self._stage("figures", [], shared | {"figures": self.figures}, summary=summary)
        published = ["src/cazn/study/render/table1_published.csv"]
        tables = self._stage("tables", published, shared, summary=summary)
        templates = [f"{_TEMPLATES}/base.html", f"{_TEMPLATES}/study.html"]
        contents = study | {"figures": self.figures, "datasets": [*self.dataset_stamps.values()]}
        made = [drawn, tables]
        self._stage("report", templates, contents, made=made)

    @property
    def targets(self) -> list[str]:
        """Every planned file, so that a deleted one is made again even if the report exists."""
        real = [f"{self.plan.folder}/datasets/{name}" for name in self.dataset_fits]
        own = [
            f"{self.plan.folder}/datasets/{name}/{solver}/{file}"
            for name, fits in self.dataset_fits.items()
            for solver in fits
            for file in FIT_FILES
        ]
        return [*self.plan.tasks, *own, *(f"{folder}/coefficients.csv" for folder in real)]

    def spec(self, stage: str) -> str:
        return self.plan.tasks[self.stamps[stage]].text

    def figure_files(self, suffix: str) -> list[str]:
        return [f"{self.plan.folder}/figures/{figure['name']}.{suffix}" for figure in self.figures]

    def table_files(self) -> list[str]:
        names = ["overview", "paired", "claims", *["table1"] * self.has_table1]
        names += ["reference"] * len(self.reference)
        folder = f"{self.plan.folder}/tables"
        return [f"{folder}/{name}.{suffix}" for name in names for suffix in ("csv", "md", "tex")]

    def _stage(self, name: str, files: list[str], spec: dict[str, Any], **inputs: Any) -> str:
        stamp = self.plan.add(f"stamps/{name}", "json", [script(name), *files], spec, **inputs)
        self.stamps[name] = stamp
        return stamp

    def _dataset(self, entry: dict[str, Any]) -> str:
        plan, name = self.plan, entry["name"]
        files = [
            entry[key]
            for key in DATASET_FILE_KEYS
            if entry.get(key, BUNDLED_TABLE) != BUNDLED_TABLE
        ]
        files += [one for one in entry.get("misclassified", {}).values() if isinstance(one, str)]
        spec: dict[str, Any] = {"dataset": {"seed": plan.config["seed"] % 2**32} | entry}
        spec["bundled"] = entry["table"] == BUNDLED_TABLE
        spec["file_digests"] = plan.digests(files)
        fits = self.dataset_fits[name] = {}
        for solver in entry.get("solvers", plan.solvers):
            # A real table has no β*, so only solvers with an estimator of their own apply.
            estimator = f"src/cazn/estimators/{solver}.py"
            if solver in METHODS:
                sources = [script("fit_dataset"), estimator]
                sources += [f"{_TEMPLATES}/base.html", f"{_TEMPLATES}/fit.html"]
                sources += [
                    f"src/cazn/estimators/{file}.py"
                    for file in _FAMILY_FILES.get(entry.get("family", ""), ())
                ]
                own = {
                    "solver": solver,
                    "kernels": plan.sources.kernels(f"src/cazn/solvers/{solver}.py"),
                }
                stem = f"stamps/datasets/{name}/{solver}"
                fits[solver] = plan.add(stem, "json", sources, spec | own)
        made = [{"solver": s, "label": _labels(plan)[s], "path": path} for s, path in fits.items()]
        compared = {"fits": made, "dataset": entry}
        return plan.add(f"stamps/comparisons/{name}", "json", [script("compare_dataset")], compared)


def _labels(plan: Plan) -> dict[str, str]:
    labels = {name: getattr(solver, "label", name) for name, solver in plan.solvers.items()}
    uses = Counter(labels.values())
    return {
        name: f"{label} ({name})" if uses[label] > 1 else label for name, label in labels.items()
    }


def _describe(plan: Plan) -> dict[str, Any]:
    """What figures, tables and the report say about the study. Lists keep the config's order."""
    labels = _labels(plan)
    return {
        **{key: plan.config[key] for key in ("name", "seed", "tuning", "beta")},
        "solvers": [
            {"name": name, "label": labels[name], "knows": solver.knows}
            for name, solver in plan.solvers.items()
        ],
        "settings": [
            {"name": name, "replicates": plan.replicates(name)}
            | {key: setting[key] for key in ("label", "figure", "p", "sparsity")}
            for name, setting in plan.settings.items()
        ],
        "tuned": any(fit["tuning"] != "none" for fit in plan.fits),
        "unpublished": any(
            fit["tuning"] not in ("none", plan.config["tuning"]) for fit in plan.fits
        ),
    }


def _figure_layout(plan: Plan) -> list[dict[str, Any]]:
    groups: dict[tuple[int | str, str], list[str]] = {(1, "admm"): []} if plan.admm_costs else {}
    for name, setting in plan.settings.items():
        if setting["figure"] != "table1":
            groups.setdefault((setting["figure"], "accuracy"), []).append(name)
        if "timing_figure" in setting:
            groups.setdefault((setting["timing_figure"], "time"), []).append(name)
    figures = []
    for key, kind in sorted(groups, key=lambda group: (str(group[0]).zfill(9), group[1])):
        numbered = isinstance(key, int)
        name = f"figure{key}" if numbered else str(key)
        if kind == "time" and (key, "accuracy") in groups:
            name += "_time"
        title = f"Figure {key}" if numbered else str(key)
        figures.append({"name": name, "title": title, "kind": kind, "settings": groups[key, kind]})
    return figures
