"""Keep a study's plan, since making one imports every solver and reads every source."""

import json
import os
import pickle
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from cazn.output.atomic import replacing
from cazn.study import PACKAGE, ROOT
from cazn.study.jobs.files import file_digest, short_digest
from cazn.study.planning.products import Products
from cazn.study.planning.sources import SCRIPTS, tree_digest

_FOLDER = Path(".snakemake", "cazn-plans")
_MOST_KEPT = 8


def planned(given: dict[str, Any], base: Path) -> Products:
    """The plan of `given` laid over the file `base`. A kept one serves while all that it read is
    as it was.
    """
    own = tree_digest(PACKAGE, ROOT / SCRIPTS, suffixes=(".py", ".yaml", ".html", ".csv"))
    places = [os.getcwd(), str(PACKAGE), sys.executable, sys.version, os.environ.get("PATH")]
    configs = [json.dumps(given, default=str), base.is_file() and file_digest(base)]
    file = _FOLDER / f"{short_digest([own, places, configs])}.pickle"
    with suppress(Exception):  # whatever is wrong with a kept plan, a new one mends it
        products: Products = pickle.loads(file.read_bytes())
        plan = products.plan
        same_files = all(file_digest(name) == one for name, one in plan.file_digests.items())
        if same_files and plan.sources.unchanged() and plan.has_the_blocks_on_disk():
            return products

    from cazn.study.planning.layers import with_defaults
    from cazn.study.planning.planner import make_plan

    products = Products(make_plan(with_defaults(given, base)))
    with suppress(OSError):
        with replacing(file) as scratch:
            scratch.write_bytes(pickle.dumps(products))
        for old in sorted(_FOLDER.iterdir(), key=os.path.getmtime)[:-_MOST_KEPT]:
            old.unlink()
    return products
