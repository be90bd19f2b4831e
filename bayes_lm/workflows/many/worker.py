"""What a worker does with one series. It needs none of the caller's files."""

from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from bayes_lm.errors import DataError, ModelError
from bayes_lm.io import netcdf
from bayes_lm.model.model import Model
from bayes_lm.results import idata
from bayes_lm.results.fit import Fit, as_stored
from bayes_lm.workflows.many.fits import PROB
from bayes_lm.workflows.many.folder import Record, checksum

_STATISTICS = ("lp", "diverging", "energy")


class Job(NamedTuple):
    """What all the series have in common."""

    model: Model
    ml: bool
    options: Mapping[str, Any]


def fit_one(job: Job, name: str, table: Any, seed: int) -> tuple[bytes, Record] | str:
    """The fit's file and its record, or else why there is none."""
    try:
        if job.ml:
            fit = job.model.fit_ml(table, seed=seed, **job.options)
        else:
            fit = job.model.fit(table, seed=seed, progressbar=False, **job.options)
        content = _as_file(fit)
        summary = fit.summary(PROB).to_dict("split")
        return content, Record(name, seed, summary, fit.check(), checksum(content))
    except Exception as error:
        return explained(error)


def explained(error: BaseException) -> str:
    if isinstance(error, DataError | ModelError):
        return str(error)
    return f"{type(error).__name__}: {error}".removesuffix(": ")


def _as_file(fit: Fit) -> bytes:
    """It holds less for ArviZ than `Fit.save` writes, to save room and time, but all for `load`."""
    record = fit.record
    if record.estimate.interrupted:
        raise KeyboardInterrupt
    if absent := [p.name for p in record.design.free if p.name not in record.known]:
        raise ModelError(f"Drawing {', '.join(absent)} stopped short. Run it again.")
    groups = idata.groups(record.design, record.estimate)
    if (stats := groups.get("sample_stats")) is not None:
        groups["sample_stats"] = stats[[name for name in _STATISTICS if name in stats]]
    with TemporaryDirectory() as folder:
        file = Path(folder) / "fit.nc"
        netcdf.write(file, as_stored(record), groups)
        return file.read_bytes()
