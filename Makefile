PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
READY := .venv/ready
DRAWS := .venv/draws
DRAW := PYTHONDONTWRITEBYTECODE= $(BIN)/python -c 'from experiments.cli import main; raise SystemExit(main())'
# As in an installed package. Under PYTHONDONTWRITEBYTECODE, each process would compile it all anew.
COMPILE := @$(BIN)/python -m compileall -q fle solvers problems profiles experiments
PAPER := run paper --out results/paper

.PHONY: help install figures quick reproduce test lint docs bench check-problems check-wheel check-windows check-oldest

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "%-16s%s\n", $$1, $$2}' Makefile

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(PIP) -e '.[dev]'
	@[ ! -e $(DRAWS) ] || $(BIN)/python -m compileall -qq -j0 .venv/lib || true
	@touch $@

# Only what drawing stored runs takes, with bytecode only for what it imports.
# The command fle installs the rest when it is first used.
$(DRAWS): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["dependencies"], sep="\n")' \
		| grep -v -e ^numba -e ^plotly > $@.txt
	$(PIP) --no-compile -r $@.txt
	@pwd > "$$($(BIN)/python -c 'import site; print(site.getsitepackages()[0])')/checkout.pth"
	@rm -f $(BIN)/fle
	@printf '%s\n' '#!/bin/sh' 'echo "fle: installing the remaining packages, once" >&2' \
		'make -s -C "$$(dirname "$$0")/../.." -B install >&2 && exec "$$0" "$$@"' 'exit 1' > $(BIN)/fle
	@chmod +x $(BIN)/fle
	@touch $@

install: $(READY) ## Set up all of .venv: solvers, extras and development tools

figures: $(or $(wildcard $(READY)),$(DRAWS)) ## Draw the paper's seven figures; runs only what is not stored
	@if [ ! -e $(READY) ] && to_run=$$($(DRAW) $(PAPER) --dry-run 2>/dev/null) && [ -z "$$to_run" ]; \
		then $(DRAW) $(PAPER); else $(BIN)/fle $(PAPER); fi

quick: $(READY) ## A small experiment, from nothing to figures
	$(BIN)/fle run quick --out results/quick

reproduce: $(READY) ## Recompute the paper in reproduced/, resumably (FIGURE=3 for one figure)
	$(BIN)/fle run paper --no-published --out reproduced/paper $(if $(FIGURE),--figure figure$(FIGURE))
	$(if $(FIGURE),,$(BIN)/fle run noise-levels --no-published --out reproduced/noise-levels)
	$(if $(FIGURE),,$(BIN)/fle run sensitivity --no-published --reuse reproduced/paper --out reproduced/sensitivity)
	$(if $(FIGURE),,$(BIN)/fle claims reproduced/paper > reproduced/paper/claims.md)

test: $(READY) ## Run the tests
	$(COMPILE)
	$(BIN)/pytest -q -n auto --dist worksteal

lint: $(READY) ## Check style, types and the directions of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32 -p fle._system
	$(BIN)/lint-imports

docs: $(READY) ## Build the manual as a site, in build/docs/; a broken link or reference fails
	rm -rf build/docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs --doctree-dir build/doctrees --fresh-env . build/docs
	@echo "Open build/docs/index.html in a browser."

bench: $(READY) ## Measure speed and memory against the targets (ONLY=evaluator for one part)
	$(COMPILE)
	$(BIN)/python -m benchmarks $(ONLY)

check-problems: $(READY) ## Compare all 1,089 compiled CUTEst problems with S2MPJ's own values
	$(BIN)/pytest -q -n auto -m slow

check-wheel: $(READY) ## Install a built wheel outside the checkout, and add a solver to a figure
	bash .ci/check-wheel

check-windows: $(READY) ## Test the wheel in Windows' Python, under Wine (needs wine and micromamba)
	bash .ci/check-windows

check-oldest: $(READY) ## Run the tests on the oldest versions that pyproject.toml allows
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python build/oldest
	$(BIN)/uv pip install --quiet --compile-bytecode --python build/oldest --resolution lowest-direct -e '.[dev]'
	build/oldest/bin/pytest -q -n auto --dist worksteal
