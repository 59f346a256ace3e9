"""A posterior as the content of posterior.nc."""

import io
import weakref
from collections.abc import Sequence
from typing import NamedTuple

import h5netcdf
import numpy as np
import xarray as xr

from tbfit.forecast.groups import latest_by_group
from tbfit.inference.calibration import Calibration


class _Encoded(NamedTuple):
    calibration: weakref.ref[Calibration]
    faults: tuple[str, ...]
    content: bytes


_latest: _Encoded | None = None


def marked_tree(calibration: Calibration, faults: Sequence[str]) -> xr.DataTree:
    """ArviZ's groups, with attributes that say whether the fit passed its checks."""
    tree = calibration.tree.copy()
    if calibration.problem.model.grouped:
        tree["posterior"] = tree["posterior"].to_dataset().assign(_by_group(calibration))
    for node in (tree, tree["posterior"]):
        node.attrs = {"diagnostics": "failed" if faults else "passed", "faults": "; ".join(faults)}
    return tree


def _by_group(calibration: Calibration) -> dict[str, xr.DataArray]:
    """The burden in the last year of the data, with a dimension for each stratum."""
    grouped, sizes = calibration.problem.model.grouped, calibration.tree["posterior"].sizes
    if not (grouped and grouped.reported):
        return {}
    latest = latest_by_group(calibration)
    labels = {grouped.strata[index].name: list(grouped.strata[index].labels) for index in grouped.reported}
    shape = (sizes["chain"], sizes["draw"], *map(len, labels.values()))
    by_cell = [latest.of([cell]) for cell in grouped.cells]
    return {
        f"{name}_by_group": xr.DataArray(
            np.stack([each[name] for each in by_cell], axis=-1).reshape(shape),
            coords=labels,
            dims=("chain", "draw", *labels),
            attrs={"period": str(latest.period)},
        )
        for name in by_cell[0]
    }


def as_netcdf(calibration: Calibration, faults: Sequence[str]) -> bytes:
    """A posterior is saved once for safekeeping and again with its report. Encoding is slow, so the latest is kept."""
    global _latest
    encoded = _latest
    if encoded is None or encoded.calibration() is not calibration or encoded.faults != tuple(faults):
        content = _encode(marked_tree(calibration, faults))
        _latest = encoded = _Encoded(weakref.ref(calibration), tuple(faults), content)
    return encoded.content


def _encode(tree: xr.DataTree) -> bytes:
    """What `DataTree.to_netcdf` writes. That method imports all of Dask, only to choose a lock."""
    buffer = io.BytesIO()
    with h5netcdf.File(buffer, "w") as file:
        for node in tree.subtree:
            group = file if node.is_root else file.create_group(node.path)
            node.to_dataset(inherit=False).dump_to_store(xr.backends.H5NetCDFStore(group, lock=False))
    return buffer.getvalue()
