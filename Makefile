PYTHON ?= python3
WORKERS ?= 3
BIN = .venv/bin
INSTALL = $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: demo test lint bench

demo: .venv/hub-installed
	$(BIN)/skidwatch-hub demo

# The tests start many processes, and each would otherwise compile the packages for itself if none may write bytecode.
test: .venv/dev-installed
	$(BIN)/python -m compileall -q edge_agent hub shared
	OMP_NUM_THREADS=1 $(BIN)/pytest --quiet --numprocesses $(WORKERS)

lint: .venv/dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/dev-installed
	$(BIN)/python -m tests.bench $(ONLY)

.venv/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Skidwatch needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/%-installed: pyproject.toml constraints.txt .venv/pyvenv.cfg
	$(INSTALL) ".[$*]"
	touch $@
