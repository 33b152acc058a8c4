#!/usr/bin/env bash
# Builds the wheel, installs it in a clean environment outside the checkout, and uses it there.
# With an argument, installs that instead: git+file:///path/to/clone, say.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'chmod -R u+w "$work"; rm -rf "$work"' EXIT
cd "$work"
"${PYTHON:-python3}" -m venv env
if [ $# -eq 0 ]; then
    mkdir source
    (cd "$checkout" && cp -r README.md pyproject.toml derive generated liarnum "$work/source")
    env/bin/pip wheel --quiet --no-deps --wheel-dir dist ./source
    set -- dist/*.whl
fi
env/bin/pip install --quiet "$1"
chmod -R a-w env
touch installed
unset PYTHONPATH
export LIARNUM_CACHE="$work/cache"
env/bin/python - <<'PYTHON'
from importlib.resources import files
from importlib.util import find_spec

assert all((files(package) / "py.typed").is_file() for package in ("liarnum", "derive"))
assert find_spec("generated") is None and find_spec("liarnum.generated.parabolic__classic")
PYTHON
env/bin/liarnum new > study.toml
env/bin/liarnum run study.toml -o study.nc --plot study.png
env/bin/liarnum sweep study.toml --vary liar.nu=0.001,0.01 -o sweep.nc
env/bin/liarnum verify --claim clipping --claim never-repels --proofs proofs
env/bin/liarnum paper 2 10 -o figures
# Permissions do not stop root, so look for writes as well.
test -z "$(find env -newer installed -type f)"
echo "The installed package works."
