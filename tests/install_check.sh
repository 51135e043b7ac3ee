#!/usr/bin/env bash
# Install the package as a user would, and run it from outside the checkout.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
"$root/.venv/bin/python" -m venv env
env/bin/pip wheel --quiet --no-deps --wheel-dir dist "$root"
env/bin/pip install --quiet dist/*.whl
sed -n '/^```python/,/^```$/{/^```/!p;}' "$root/README.md" | MPLBACKEND=Agg env/bin/python -W error -
env/bin/bayes-rcinar forecast --dataset polio --horizon 3 --output polio.csv
env/bin/bayes-rcinar fit polio.csv --column upper --model INAR --save fit.nc
env/bin/bayes-rcinar forecast fit.nc
env/bin/pip install --quiet --force-reinstall --no-deps "git+file://$root"
env/bin/bayes-rcinar forecast --dataset earthquakes --horizon 3
