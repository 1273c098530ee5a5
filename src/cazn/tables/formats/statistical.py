"""Stata, SPSS and SAS files, through ReadStat, with their value labels and declared gaps."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from cazn.errors import InputError, list_names
from cazn.tables.decoding import Opener, whole_file
from cazn.tables.formats.parquet import from_arrow
from cazn.tables.grid import BYTES_PER_OBJECT, Columns, require_room

_SIGNS = {
    ("Stata", "dta"): rb"<stata_dta>|[\x68\x69\x6c\x6e-\x73][\x01\x02]\x01",
    ("SPSS", "sav"): rb"\$FL[23]@\(#\)",
    ("SAS", "xport"): rb"HEADER RECORD\*{7}LIB",
    ("SAS", "sas7bdat"): rb"\x00{12}\xc2\xea\x81\x60",
}


def statistical_format(start: bytes) -> tuple[str, str] | None:
    return next((kind for kind, sign in _SIGNS.items() if re.match(sign, start)), None)


def read_statistical(
    opener: Opener, path: Path, kind: tuple[str, str], encoding: str | None
) -> Columns:
    import pyreadstat

    (package, suffix), content = kind, whole_file(opener)
    given: dict[str, Any] = {"encoding": encoding}
    if suffix == "xport" and len(content) % 80:
        raise InputError("The SAS transport file is cut off: its records are 80 bytes each.")
    try:
        read = getattr(pyreadstat, f"read_{suffix}")
        facts = read(io.BytesIO(content), metadataonly=True, **given)[1]
        require_room(BYTES_PER_OBJECT / 2 * (facts.number_rows or 0) * facts.number_columns)
        frame, facts = read(io.BytesIO(content), **given)
        labels = facts.variable_value_labels
        if suffix == "sas7bdat" and (catalogue := _catalogue(path)):
            formats = pyreadstat.read_sas7bcat(catalogue, **given)[1].value_labels
            labels = {k: formats[v] for k, v in facts.variable_to_label.items() if v in formats}
        found = from_arrow(pa.Table.from_pandas(frame, preserve_index=False, nthreads=1))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # ReadStat has errors of its own, and passes on its decoders'
        raise InputError(
            f"The {package} file cannot be read: {error}. If it is whole, try --encoding."
        ) from None
    partly = []
    for j, name in enumerate(found.names):
        if not (own := labels.get(name)):
            continue
        codes = frame[name].dropna()
        if (known := codes.isin(own.keys()) | (codes == "")).all():
            # Two codes may share a label, and then are one level.
            found.texts[j] = pa.array(
                [str(own.get(code, "")).strip() for code in frame[name]], pa.string()
            )
            found.kinds[j] = "categories"
        elif known.any() and j not in found.texts:
            seen = np.unique(codes[known])[:3]
            partly.append(f"{name}: " + ", ".join(f"{code:g} = {own[code]}" for code in seen))
    if partly:
        found.notices.append(
            f"Only some values have labels, so these were read as numbers: {list_names(partly)}. "
            "If such a value marks a gap, give --na COLUMN=VALUE."
        )
    return found


def _catalogue(path: Path) -> Path | None:
    """SAS keeps value labels in a file of their own."""
    beside = (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat"))
    return next((file for file in beside if file.is_file()), None)
