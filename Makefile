PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
KERNELS := $(shell find stages -name '*.py')

.PHONY: demo test portable lint docs bench clean

demo: $(VENV)/.all $(VENV)/.kernels
	$(BIN)/splinepress run configs/terrain.yaml

test: $(VENV)/.dev $(VENV)/.kernels
	$(BIN)/pytest -n 2 --dist loadfile

# Stored files decode to the same bits on a plain processor, and spoilt ones stay in bounds.
portable: $(VENV)/.dev $(VENV)/.kernels
	NUMBA_CPU_NAME=generic NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=$(VENV)/portable \
	$(BIN)/pytest -n 2 --dist loadfile -k 'frozen or senseless or spoilt' --ignore tests/terrain tests

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.dev
	$(BIN)/python -m splinepress._config.catalogue > docs/config.md

bench: $(VENV)/.bench $(VENV)/.kernels
	$(BIN)/python benchmarks/terrain.py

clean:
	rm -rf $(VENV) out

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "splinepress needs Python 3.11 or later; try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.all $(VENV)/.dev $(VENV)/.bench: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$(subst .,,$(@F))]'
	touch $@

# numba notices a change to a kernel's own file, but not to the file of a kernel that it calls.
$(VENV)/.kernels: $(KERNELS) | $(BIN)/python
	find stages -name '*.nb[ic]' -delete
	rm -rf $(VENV)/portable
	touch $@
