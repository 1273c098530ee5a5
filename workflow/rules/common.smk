# The plan of the study, and the functions that look a job up in it.

import shlex

from snakemake.exceptions import WorkflowError

from cazn.errors import InputError
from cazn.study.planning import resources as needs
from cazn.study.planning.config import resolve_config, with_defaults
from cazn.study.job import read_result
from cazn.study.planning.plan import Plan
from cazn.study.planning.products import Products
from cazn.study.registry import load_solver
from cazn.study.slurm import pass_memory_limit_on
from cazn.study.snapshot import snapshot_folder, stored_products
from cazn.study.starting import FIRST, begin_run, begin_without_hooks, ignore_times

try:
    if QUEUED:
        PRODUCTS = stored_products(ROOT)
        pass_memory_limit_on()
    else:
        RAW = with_defaults(config, ROOT / "config")
        PRODUCTS = Products(Plan(resolve_config(RAW, ROOT / "config" / "config.schema.yaml"), ROOT))
except InputError as error:
    raise WorkflowError(str(error)) from None

ignore_times(ROOT / "workflow" / "rules")
PLAN = PRODUCTS.plan
OUT = PLAN.folder
SNAPSHOT = ROOT if QUEUED else snapshot_folder(PLAN.config["name"])
HOOKED = workflow.modifier.is_main_snakefile() and not getattr(
    workflow.execution_settings, "no_hooks", False
)
if workflow.is_main_process and not HOOKED and not workflow.output_settings.dryrun:
    begin_without_hooks(ROOT, PRODUCTS)
ENVIRONMENT = str(ROOT / "environment.yml")

# Machine paths stay out of the rules' text, so that moving the project reruns nothing.
IN_CONDA = any(m.name == "CONDA" for m in workflow.deployment_settings.deployment_method)
VARIABLES = {
    "PYTHON": "python" if IN_CONDA else sys.executable,
    "SCRIPTS": SNAPSHOT / "workflow" / "scripts",
    "PYTHONPATH": SNAPSHOT / "src",
    "PYTHONUTF8": 1,
    "NUMBA_NUM_THREADS": 1,
    # glibc keeps freed arrays for the next fit, which would else fault their pages in anew.
    "MALLOC_MMAP_THRESHOLD_": 2**25,
    "MALLOC_TRIM_THRESHOLD_": 2**27,
}
EXPORTS = " ".join(f"{name}={shlex.quote(str(value))}" for name, value in VARIABLES.items())
shell.prefix(f"set -euo pipefail; export {EXPORTS}; ".replace("{", "{{").replace("}", "}}"))


wildcard_constraints:
    setting=r"[^/]+",
    solver=r"[^/]+",
    n=r"\d+",
    p=r"\d+",
    block=r"\d+-\d+|once",
    digest=r"[0-9a-f]+",


def command(script, arguments):
    """Run a script with its specification on standard input, which has no length limit."""
    run = f'"$PYTHON" "$SCRIPTS"/{script}.py {arguments}'
    return f"printf %s {{params.spec:q}} | {run} >{{log:q}} 2>&1"


def spec_of(pattern):
    return lambda wildcards: PLAN.task(pattern, wildcards).text


def input_of(pattern, name):
    return lambda wildcards: PLAN.task(pattern, wildcards).inputs.get(name, [])


def block_size(spec):
    first, last = spec.get("block", (0, 0))
    return last - first + 1


def memory_of(pattern, *, dense=True, whole_block=False, tuning=False):
    def memory(wildcards, attempt):
        spec = PLAN.task(pattern, wildcards).spec
        if name := spec.get("solver"):
            solver, stated = PLAN.solvers[name], PLAN.config["solver_resources"].get(name, {})
            return needs.fit_memory_mb(
                spec["n"], spec["design"]["p"], attempt, solver, stated, tuning=tuning
            )
        held = block_size(spec) if whole_block else 1
        return needs.memory_mb(spec["n"], spec["design"]["p"], attempt, held=held, dense=dense)

    return memory


def seconds_of(pattern, *, fits_each=1, solver=None):
    """A job's likely length. As its priority, this leaves the short jobs to fill the last cores."""

    def seconds(wildcards):
        spec = PLAN.task(pattern, wildcards).spec
        name = spec.get("solver", solver)
        method = name and (PLAN.solvers.get(name) or load_solver(name, {}))
        stated = PLAN.config["solver_resources"].get(spec.get("solver"))
        family = spec["design"].get("family", "gaussian")
        one = needs.seconds(spec["n"], spec["design"]["p"], method, stated, family)
        return fits_each * block_size(spec) * one

    return seconds


def runtime_of(pattern, **work):
    seconds = seconds_of(pattern, **work)
    return lambda wildcards, attempt: needs.minutes(seconds(wildcards), attempt)


def dataset_memory(method):
    stated = PLAN.config["solver_resources"].get(method, {}).get("mem_mb")

    def memory(wildcards, input, attempt):
        return (stated or 2000 + 40 * int(input.size_mb)) * 2 ** (attempt - 1)

    return memory


def dataset_runtime(wildcards, input, attempt):
    return (30 + 2 * int(input.size_mb)) * 2 ** (attempt - 1)
