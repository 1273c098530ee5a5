# The plan of the study, and the functions that look a job up in it.

import inspect

from snakemake.exceptions import WorkflowError

from cazn.errors import InputError
from cazn.study.jobs.files import read_result
from cazn.study.planning.cache import planned
from cazn.study.planning.resources import minutes
from cazn.study.running.slurm import pass_memory_limit_on
from cazn.study.running.snapshot import snapshot_folder, stored_products
from cazn.study.running.starting import FIRST, begin_run, begin_without_hooks
from cazn.study.running.starting import heed_stamps, ignore_times, runs_hooks

try:
    if QUEUED:
        PRODUCTS = stored_products(HERE.parents[2])
        pass_memory_limit_on()
    else:
        PRODUCTS = planned(config, globals().get("BASE_CONFIG", Path("config.yaml")))
except InputError as error:
    raise WorkflowError(str(error)) from None

ignore_times(HERE / "rules")
heed_stamps(HERE / "rules")
PLAN = PRODUCTS.plan
OUT = PLAN.folder
SOURCES = HERE.parents[1] if QUEUED else snapshot_folder(PRODUCTS) / "src"
if workflow.is_main_process and not runs_hooks(workflow) and not workflow.output_settings.dryrun:
    begin_without_hooks(PRODUCTS)
ENVIRONMENT = str(HERE / "environment.yml")

# Machine paths stay out of the rules' text, so that moving the project reruns nothing.
VARIABLES = {
    "PYTHON": sys.executable,
    "SCRIPTS": str(SOURCES / "cazn" / "workflow" / "scripts"),
    "PYTHONPATH": os.pathsep.join(filter(None, [str(SOURCES), os.getenv("PYTHONPATH")])),
    "PYTHONUTF8": "1",
    "NUMBA_NUM_THREADS": "1",
    # glibc keeps freed arrays for the next fit, which would else fault their pages in anew.
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "MALLOC_TRIM_THRESHOLD_": str(2**27),
}
IN_CONDA = any(m.name == "CONDA" for m in workflow.deployment_settings.deployment_method)
EXPORTED = VARIABLES | ({"PYTHON": "python"} if IN_CONDA else {})
os.environ.update({f"CAZN_JOB_{name}": value for name, value in EXPORTED.items()})


wildcard_constraints:
    setting=r"[^/]+",
    solver=r"[^/]+",
    n=r"\d+",
    p=r"\d+",
    block=r"\d+-\d+|once",
    digest=r"[0-9a-f]+",


def command(script, arguments):
    """Run a script with its specification on standard input, which has no length limit."""
    own = " ".join(f'{name}="$CAZN_JOB_{name}"' for name in VARIABLES)
    run = f'{own} "$CAZN_JOB_PYTHON" -P "$CAZN_JOB_SCRIPTS"/{script}.py {arguments}'
    return f"printf %s {{params.spec:q}} | {run} >{{log:q}} 2>&1"


def task_of(pattern, wildcards):
    return PLAN.task(pattern.format_map(wildcards))


def signed(function):
    """Snakemake asks for a function's signature at every call, which is a fifth of planning."""
    function.__signature__ = inspect.signature(function)
    return function


def spec_of(pattern):
    return signed(lambda wildcards: task_of(pattern, wildcards).text)


def input_of(pattern, name):
    return signed(lambda wildcards: task_of(pattern, wildcards).inputs.get(name, []))


def doubling(amount):
    return signed(lambda wildcards, attempt: amount(wildcards) * 2 ** (attempt - 1))


def memory_of(pattern):
    return doubling(lambda wildcards: task_of(pattern, wildcards).mem_mb)


def seconds_of(pattern):
    """A job's likely length. As its priority, this leaves the short jobs to fill the last cores."""
    return signed(lambda wildcards: task_of(pattern, wildcards).seconds)


def runtime_of(pattern):
    return doubling(lambda wildcards: minutes(task_of(pattern, wildcards).seconds))


def files_to_score(wildcards):
    """Where a pilot sets the number of replicates, the rest are planned once it has run."""
    if pilot := PLAN.pilots.get(wildcards.setting):
        checkpoints.pilot.get(setting=wildcards.setting, digest=pilot.split(".")[-2])
        PLAN.extend(wildcards.setting)
    return task_of(SCORES, wildcards).inputs["files"]


def dataset_memory(method):
    stated = PLAN.config["solver_resources"].get(method, {}).get("mem_mb")

    def memory(wildcards, input, attempt):
        return (stated or 2000 + 40 * int(input.size_mb)) * 2 ** (attempt - 1)

    return memory


def dataset_runtime(wildcards, input, attempt):
    return (30 + 2 * int(input.size_mb)) * 2 ** (attempt - 1)
