#!/usr/bin/env bash
# Builds the wheel, installs it in a clean environment outside the checkout, and uses it there.
# With --lowest, installs the last commit from its git URL instead, with each dependency at its lower bound.
# With any other argument, installs that.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'chmod -R u+w "$work"; rm -rf "$work"' EXIT
cd "$work"
unset PYTHONPATH
"${PYTHON:-python3}" -m venv env
if [ $# -eq 0 ]; then
    mkdir source
    (cd "$checkout" && cp -r README.md pyproject.toml derive generated liarnum "$work/source")
    env/bin/pip wheel --quiet --no-deps --wheel-dir dist ./source
    set -- dist/*.whl
elif [ "$1" = --lowest ]; then
    env/bin/python - "$checkout" > lowest.txt <<'PYTHON'
import sys
import tomllib
from pathlib import Path

checkout = Path(sys.argv[1])
print(f"git+{checkout.as_uri()}")
for requirement in tomllib.loads((checkout / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]:
    assert ">=" in requirement, f"{requirement} has no lower bound."
    print(requirement.replace(">=", "=="))
PYTHON
    set -- --requirement lowest.txt
fi
# Bytecode is made only of what gets imported, and outside the environment.
export PYTHONPYCACHEPREFIX="$work/bytecode"
unset PYTHONDONTWRITEBYTECODE
env/bin/pip install --quiet --no-compile "$@"
chmod -R a-w env
touch installed
export LIARNUM_CACHE="$work/cache"
PATH="$work/env/bin:$PATH"

liarnum --help | grep Commands > /dev/null
for name in run plot paper; do liarnum "$name" --help | grep Options > /dev/null; done
(liarnum run 2>&1 || true) | grep "Missing argument" > /dev/null
liarnum new > study.toml # its cost is typed, and of the fourth degree
liarnum run study.toml -o study.nc --plot study.png
liarnum sweep study.toml --vary liar.nu=0.001,0.01 -o sweep.nc
liarnum new network > network.toml
liarnum run network.toml
liarnum verify --claim clipping --claim never-repels --proofs proofs
liarnum paper 2 10 -o figures # agents and densities
python - <<'PYTHON'
from importlib.resources import files
from importlib.util import find_spec

import numpy as np

import liarnum
from liarnum.numerics import internals

assert all((files(package) / "py.typed").is_file() for package in ("liarnum", "derive"))
assert find_spec("generated") is None and find_spec("liarnum.generated.parabolic__classic")

liarnum.run("study.nc")  # from the saved file, and from the cache

# A search in lanes, with elementary functions, against brute force.
x, y = np.linspace(-1, 1, 40), np.linspace(-1, 1, 20_001)[:, None]
result = liarnum.run({
    "population": {"kernel": "constant", "opinions": x.tolist()},
    "liar": {"goal": 0.3, "cost": "1 - exp(-4*(y - x_d)**2)", "nu": 0.01},
    "solver": {"dt": 1, "t_end": 1},
})
x_next = x + (x.sum() + y - 41 * x) / 41
price = (x_next - 0.3) ** 2 / 2 + 0.01 * (1 - np.exp(-4 * (y - 0.3) ** 2))
np.testing.assert_allclose(result.lie[0], y[price.argmin(0), 0], atol=1e-4)
assert not internals.FAILED, internals.FAILED
PYTHON
# Permissions do not stop root, so look for writes as well.
test -z "$(find env -newer installed -type f)"
echo "The installed package works."
