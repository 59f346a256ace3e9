import io
from dataclasses import replace

import xarray as xr

from helpers import ROOT
from tbfit.results.netcdf import as_netcdf, marked_tree
from tbfit.results.saved_fit import read_calibration

SAVED = ROOT / "tests/formats/1/fit"


def opened(content):
    with xr.open_datatree(io.BytesIO(content), engine="h5netcdf") as tree:
        return tree.load()


def test_the_content_is_what_xarray_writes(tmp_path):
    calibration = read_calibration(SAVED)
    marked_tree(calibration, []).to_netcdf(tmp_path / "theirs.nc", engine="h5netcdf")
    xr.testing.assert_identical(opened(as_netcdf(calibration, [])), opened((tmp_path / "theirs.nc").read_bytes()))


def test_an_encoding_is_used_again_only_for_the_same_posterior_and_faults():
    whole = read_calibration(SAVED)
    first, second = (replace(whole, tree=xr.DataTree.from_dict({"posterior": xr.Dataset({"k": k})})) for k in (1, 2))
    assert as_netcdf(first, []) is as_netcdf(first, [])
    assert opened(as_netcdf(second, []))["posterior/k"] == 2
    assert opened(as_netcdf(second, ["R-hat"])).attrs == {"diagnostics": "failed", "faults": "R-hat"}
