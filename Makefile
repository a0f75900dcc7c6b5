# Every target sets up .venv first, if that is missing or older than the pins.
PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

# The book's pages show no progress bars, and small matrix products are faster on one thread.
QUIET := MCVR_PROGRESS=0 OPENBLAS_NUM_THREADS=1

.PHONY: book test lint refresh reseed coverage lock clean

book: $(READY)
	rm -rf _build/html _build/.doctrees
	$(QUIET) $(BIN)/jupyter-book build . --warningiserror --keep-going

test: $(READY)
	$(QUIET) $(BIN)/pytest -n 2
	$(QUIET) $(BIN)/pytest --nbval book/*.ipynb

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

refresh: $(READY)
	$(BIN)/python -m tools.notebooks refresh $(NOTEBOOKS)

SEEDS ?= 3
reseed: $(READY)
	$(BIN)/python -m tools.notebooks reseed --seeds $(SEEDS) $(NOTEBOOKS)

coverage: $(READY)
	$(QUIET) $(BIN)/python -m benchmarks.intervals
	$(QUIET) $(BIN)/python -m benchmarks.black_boxes

# Needs uv.
lock:
	uv pip compile --universal --python-version 3.11 --no-annotate \
		--custom-compile-command "make lock" requirements.in -o requirements.txt

clean:
	rm -rf _build build dist

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("mcvr needs Python 3.11 or later: try make PYTHON=python3.12")'
	$(PYTHON) -m venv --clear .venv
	$(BIN)/python -m pip install --quiet -r requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation -e .
	touch $@
