# Every target sets up what it needs, in a virtual environment.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
OUT ?= demo-output

.PHONY: demo test lint doc clean
.PRECIOUS: $(VENV)/installed-%

demo: $(VENV)/installed
ifdef FILE
	$(BIN)/mne-cica "$(FILE)" --out "$(OUT)" --clean
else
	$(BIN)/mne-cica --demo --out "$(OUT)" --clean --overwrite
endif

test: $(VENV)/installed-test
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

lint: $(VENV)/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

doc: $(VENV)/installed-doc
	$(BIN)/sphinx-build -q -W --keep-going -b html doc doc/_build/html
	@echo "The manual is in doc/_build/html/index.html"

clean:
	rm -rf doc/_build doc/auto_tutorials doc/generated doc/sg_execution_times.rst dist

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	@touch $@

$(VENV)/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$*]"
	@touch $@
