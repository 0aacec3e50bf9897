# Each target first makes the virtual environment that it needs, so a fresh clone needs only Python.
PYTHON ?= python3
VENV ?= .venv
ARGS ?= --policy rob_dus

BIN := $(VENV)/bin
# Compiling every file of every package takes longer than compiling those that get imported.
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile
unexport PYTHONDONTWRITEBYTECODE

# One thread each, as the tests already fill the cores.
PYTEST = OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 \
	$(BIN)/python -m pytest -n auto --maxprocesses 8 --dist worksteal --durations 10 $(TESTS)

.PHONY: run dev test entries pytest docs pictures lint format versions lowest lowest-speed newest

# The main job. For another, try: make run ARGS="--policy la_ed --weeks 5"
run: $(VENV)/.run
	$(BIN)/python -m benchmarks.evaluate $(ARGS)

dev: $(VENV)/.dev

test: $(VENV)/.dev
	$(MAKE) --jobs 2 pytest lint entries

entries: $(VENV)/.dev
	$(BIN)/edgym leaderboard check
	$(BIN)/edgym leaderboard verify --quick

pytest: docs
	EDGYM_SITE=$(CURDIR)/site $(PYTEST)

# The site, in site/. A broken link or a page that is not in the navigation fails the build.
docs: $(VENV)/.dev
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

# Run the tutorials in full, and replace their pictures.
pictures: $(VENV)/.dev
	$(BIN)/python -m tests.notebook docs/tutorials/*.md

# The tests at both ends of what pyproject.toml allows, each in a virtual environment of its own.
versions: lowest lowest-speed newest
lowest lowest-speed newest: BIN = $(VENV)-$@/bin

lowest:
	$(PYTHON) -m venv --clear $(VENV)-$@
	$(BIN)/python .ci/lowest.py base pyomo rl cluster dev > $(VENV)-$@/lowest.txt
	$(INSTALL) --constraint $(VENV)-$@/lowest.txt --editable ".[pyomo,rl,cluster,test]" sb3-contrib
	$(PYTEST)

# The peers of `edgym speed` need newer libraries than edgym does, so they are tried apart.
lowest-speed:
	$(PYTHON) -m venv --clear $(VENV)-$@
	$(BIN)/python .ci/lowest.py speed > $(VENV)-$@/lowest.txt
	$(INSTALL) --constraint $(VENV)-$@/lowest.txt --editable ".[speed]"
	$(BIN)/edgym speed environments pypsa buses --rounds 1

# What a plain `pip install` gets today. The development tools hold pandas back.
newest:
	$(PYTHON) -m venv --clear $(VENV)-$@
	$(INSTALL) --editable ".[test]"
	$(PYTEST)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

format: $(VENV)/.dev
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

# The newest pip installs far faster than the one that comes with Python 3.11.
$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("edgym needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv --upgrade-deps $(VENV)

$(VENV)/.run: pyproject.toml | $(BIN)/pip
	@echo "Installing edgym into $(VENV) ..."
	$(INSTALL) --editable .
	@touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/pip
	@echo "Installing edgym, its extras and the development tools into $(VENV) ..."
	$(INSTALL) --editable ".[dev]"
	@touch $@ $(VENV)/.run
