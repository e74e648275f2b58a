PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: run test lint docs bench install pin

run: $(READY)  ## Run the default storm; pass options as ARGS="--seed 3"
	$(BIN)/stormtwin run $(ARGS)

test: $(READY)  ## Run the tests
	$(BIN)/pytest -n 2 --dist loadfile $(ARGS)

lint: $(READY)  ## Check style, types and the direction of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(READY)  ## Build the manual in build/site; a broken link fails the build
	$(BIN)/mkdocs build --strict

bench: $(READY)  ## Measure speed and quality; choose with ARGS="restore --quick"
	$(BIN)/python -m tests.bench $(ARGS)

install: $(READY)

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@

pin:  ## Record the versions in .venv as the tested set
	$(BIN)/pip freeze --exclude-editable | grep '==' > constraints.txt
