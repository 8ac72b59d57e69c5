# Targets set up .venv first. Choose the interpreter with: make test PYTHON=python3.12
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet

# The extras are large and little of them is imported, so Python compiles that part and keeps it.
INSTALL_EXTRAS := $(INSTALL) --no-compile
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo ci-setup test lint docs validation benchmarks browser-test wheel-test install-test lowest-test

demo: .venv/.with-base
	$(BIN)/simmodels queue --arrival 10 --service examples/hospital_stays.csv --seed 1

test: .venv/.with-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist loadfile

lint: .venv/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Writes build/site/index.html. Any warning, such as a broken link or anchor, is an error.
docs: .venv/.with-docs
	rm -rf build/site build/doctrees
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs/site --doctree-dir build/doctrees . build/site

validation: .venv/.with-validation
	$(BIN)/python -m validation

benchmarks: .venv/.with-benchmark
	$(BIN)/python -m benchmarks

# Needs Chromium or Chrome on the PATH.
browser-test: .venv/.with-test
	$(BIN)/pytest -q -m browser tests

wheel-test: .venv/.with-base
	$(BIN)/python .ci/check_wheel.py

# Runs the tutorial in two new virtual environments: from a wheel, and from this clone's git URL.
install-test:
	$(PYTHON) .ci/check_install.py

# Makes a virtual environment of its own, with the lowest versions that pyproject.toml allows.
lowest-test:
	$(PYTHON) .ci/check_floors.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.with-base: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

.venv/.with-%: pyproject.toml | $(BIN)/python
	$(INSTALL_EXTRAS) --editable '.[$*]'
	touch $@

# All that .ci/run needs, in one call of pip.
ci-setup: | $(BIN)/python
	$(INSTALL_EXTRAS) --editable '.[lint,docs,test]'
	touch $(addprefix .venv/.with-,base lint docs test)
