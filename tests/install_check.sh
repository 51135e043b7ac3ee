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
env/bin/bayes-rcinar forecast --dataset polio --horizon 3
env/bin/pip install --quiet --force-reinstall --no-deps "git+file://$root"
env/bin/bayes-rcinar forecast --dataset earthquakes --horizon 3
