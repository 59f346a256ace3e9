"""A posterior as the content of posterior.nc."""

import io
import weakref
from collections.abc import Sequence
from typing import NamedTuple

import h5py
import numpy as np
import xarray as xr

from tbfit.forecast.groups import latest_by_group
from tbfit.inference.calibration import Calibration

_NO_COORDINATE = "This is a netCDF dimension but not a netCDF variable."  # the format's own words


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
    """A posterior is saved once for safekeeping and again with its report, so the latest is kept."""
    global _latest
    encoded = _latest
    if encoded is None or encoded.calibration() is not calibration or encoded.faults != tuple(faults):
        content = _encode(marked_tree(calibration, faults))
        _latest = encoded = _Encoded(weakref.ref(calibration), tuple(faults), content)
    return encoded.content


def _encode(tree: xr.DataTree) -> bytes:
    """What `DataTree.to_netcdf` writes. That method is several times slower, and imports all of Dask."""
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", track_order=True) as file:
        for node in tree.subtree:
            group = file if node.is_root else file.create_group(node.path, track_order=True)
            _write_group(group, node.to_dataset(inherit=False))
    return buffer.getvalue()


def _write_group(group: h5py.Group, dataset: xr.Dataset) -> None:
    """In netCDF-4 a dimension is an HDF5 dimension scale: its coordinate, or else a placeholder of its length."""
    group.attrs.update(dataset.attrs)
    scales = {}
    for name, size in dataset.sizes.items():
        if name in dataset.coords:
            scales[name] = _write_variable(group, str(name), dataset.variables[name])
            scales[name].make_scale(name)
        else:
            scales[name] = group.create_dataset(name, (size,), ">f4")
            scales[name].make_scale(f"{_NO_COORDINATE}{size:10}")
    for name in dataset.data_vars:
        written = _write_variable(group, str(name), dataset.variables[name])
        for axis, dimension in enumerate(dataset.variables[name].dims):
            written.dims[axis].attach_scale(scales[dimension])


def _write_variable(group: h5py.Group, name: str, variable: xr.Variable) -> h5py.Dataset:
    values, attributes = variable.to_numpy(), dict(variable.attrs)
    if values.dtype == bool:  # netCDF has no such type, and xarray reads this attribute
        values, attributes["dtype"] = values.astype(np.int8), "bool"
    elif values.dtype.kind in "UO":
        values = values.astype(h5py.string_dtype())
    written = group.create_dataset(name, data=values)
    written.attrs.update(attributes)
    return written
