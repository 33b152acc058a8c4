PYTHON ?= python3
BIN := .venv/bin
# Bytecode is made on the first import, and kept: most installed modules are never imported.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test wheel lowest bench clean

run: .venv/package
	mkdir -p out
	$(BIN)/liarnum new > out/study.toml
	$(BIN)/liarnum derive out/study.toml
	$(BIN)/liarnum run out/study.toml -o out/study.nc --plot out/study.png

test: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest -n auto --dist worksteal

wheel:
	PYTHON=$(PYTHON) tests/check_wheel.sh

lowest:
	PYTHON=$(PYTHON) tests/check_wheel.sh --lowest

bench: .venv/bench
	$(BIN)/python -m benchmarks

clean:
	rm -rf .venv out build dist

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/package: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/dev .venv/bench: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[$(@F)]"
	touch $@ .venv/package
