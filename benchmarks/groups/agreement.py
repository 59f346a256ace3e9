"""Hold a model with ageing, a contact matrix and a crossed risk group against summer2, over 30 years.

python3 -m venv summer && summer/bin/pip install summerepi2==1.3.6 jax==0.4.30 jaxlib==0.4.30 'numpy<2' 'pandas<2.3'
python benchmarks/groups/agreement.py summer/bin/python
"""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np

import tbfit
from tbfit.options.stratification import in_groups

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
import grouped_models
from helpers import simulate


def main() -> None:
    command = [sys.argv[1], str(Path(__file__).with_name("with_summer.py"))]
    rows = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    theirs = {in_groups(name, groups): path for name, *groups, path in rows}
    for tolerance in (1e-6, 1e-10):
        model = tbfit.load_model(grouped_models.CROSSED | {"solver": {"tolerance": tolerance}})
        expected = np.array([theirs[name] for name in model.compartments]).T
        start = [float(model.initial[name]) for name in model.compartments]
        ours = simulate(model, grouped_models.VALUES | {"population": 0}, start, np.arange(len(expected), dtype=float))
        print(f"At tolerance {tolerance:g}, the largest relative difference is {np.abs(ours / expected - 1).max():.1e}")


if __name__ == "__main__":
    main()
