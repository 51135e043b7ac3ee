# The first Python of 3.12 or newer on the path. Override with `make PYTHON=...`.
PYTHON ?= $(shell for p in python3 python3.12 python3.13 python3.14 python; do \
	$$p -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null && echo $$p && break; done)
BIN := .venv/bin
READY := .venv/.installed

.PHONY: demo test lint docs bench calibrate notebooks papers figures wheel-check

demo: $(READY)
	@echo "1. The RCINAR(1) of Xu, Wang and Zhao (2021), fitted to daily deaths in Puerto Rico:"
	@echo "   its posterior (bayes) beside least squares (cls) and maximum likelihood (cml)."
	@$(BIN)/bayes-rcinar fit --dataset deaths --model RCINAR --method bayes --method cls --method cml
	@echo
	@echo "2. A year's forecast of monthly polio cases by auto, and the models that made it."
	@$(BIN)/bayes-rcinar forecast --dataset polio --horizon 12

test: $(READY)
	$(BIN)/pytest -n 2 --dist loadfile

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(READY)
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs --doctree-dir build/doctrees . build/site

bench: $(READY)
	$(BIN)/python -m pip install --quiet --editable '.[bench]'
	$(BIN)/python -m tests.benchmarks $(ONLY)

calibrate: $(READY)
	$(BIN)/python -m tests.calibration $(ONLY)

notebooks: $(READY)
	$(BIN)/python -m tests.notebooks $(ONLY)

papers: $(READY)
	$(BIN)/python -m tests.papers $(ONLY)

figures: $(READY)
	$(BIN)/python -m tests.manual $(ONLY)

# Installs the wheel, then the last commit by its git URL, and runs each outside the checkout.
wheel-check: $(READY)
	bash tests/install_check.sh

$(READY): pyproject.toml
	@test -n "$(PYTHON)" || { echo "bayes_rcinar needs Python 3.12 or newer." >&2; exit 1; }
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@
