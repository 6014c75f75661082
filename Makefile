PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Another build of the pinned PyTorch, such as cu126 or cpu. `rejnet doctor` says which one fits.
TORCH ?=
TORCH_INDEX ?= https://download.pytorch.org/whl/$(TORCH)
BUILD := $(if $(TORCH),$(shell grep '^torch==' constraints.txt)+$(TORCH) --extra-index-url $(TORCH_INDEX))
READY := $(VENV)/.installed$(TORCH:%=-%)
# A file's tests stay in one process, so that its fixtures are built once.
PYTEST := $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

.PHONY: run test test-slow test-full test-gpu lint docs diagrams install check-pins check-python

run: $(READY).run
	$(BIN)/python train.py model=rmtnet++ $(ARGS)

test: $(READY)
	$(PYTEST) -m 'not slow' $(ARGS)

test-slow: $(READY)
	$(PYTEST) -m slow $(ARGS)

test-full: $(READY)
	$(PYTEST) $(ARGS)

# One process, since the tests share the GPU.
test-gpu: $(READY)
	@$(BIN)/python -c 'import sys; from rejnet.training.gpus import fault; \
	  sys.exit((said := fault()) and f"Error: these tests need a GPU. {said}")'
	$(BIN)/python -m pytest -m gpu $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual, as site/index.html.
docs: $(READY)
	$(BIN)/mkdocs build --strict

# Needs Graphviz. The SVGs are committed, so that `make docs` and GitHub do not.
diagrams:
	for source in docs/images/*.dot; do dot -Tsvg $$source -o $${source%.dot}.svg || exit; done

check-pins: $(READY)
	$(BIN)/python .ci/check_pins.py

install: $(READY)

# `make run` leaves out the tools for development, and TensorBoard.
$(READY).run: EXTRA := launchers,scorecard
$(READY): EXTRA := dev
$(READY) $(READY).run: pyproject.toml constraints.txt | check-python
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	@test -x $(BIN)/pip3 || $(BIN)/python -m ensurepip
	@echo 'Installing into $(VENV), which takes a few minutes.'
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[$(EXTRA)]' $(BUILD)
	@rm -f $(VENV)/.installed-*
	@touch $@ $(READY).run $(VENV)/.installed.run $(if $(filter dev,$(EXTRA)),$(VENV)/.installed)

PYTHONS = $(shell sed -n 's/.*"Programming Language :: Python :: \(3\.[0-9]*\)".*/\1/p' pyproject.toml)
# As 3.13, or 3.13t for a free-threaded build, which some of the pins have no wheels for.
version = $(shell $(1) -c 'import sys; print("%d.%d" % sys.version_info[:2] + "t" * ("t" in getattr(sys, "abiflags", "")))' 2>/dev/null)

# An environment that exists is used as it is, unless PYTHON= asks for another Python.
check-python:
	@has='$(call version,$(BIN)/python)'; asked='$(call version,$(PYTHON))'; \
	if [ -n "$$has" ] && [ '$(origin PYTHON)' = file ]; then asked=$$has; name='$(VENV)'; else name='$(PYTHON)'; fi; \
	remedy="make $(MAKECMDGOALS) PYTHON=python$(lastword $(PYTHONS))$${has:+ VENV=$(VENV)-new}"; \
	case ' $(PYTHONS) ' in *" $$asked "*) ;; *) \
	  echo "Error: rejnet needs Python $(firstword $(PYTHONS)) to $(lastword $(PYTHONS)), and $$name is $${asked:-not found}. Name one, as in \`$$remedy\`." >&2; exit 1;; \
	esac; \
	if [ "$${has:-$$asked}" != "$$asked" ]; then \
	  echo "Error: $(VENV) has Python $$has, and $(PYTHON) is $$asked. Delete $(VENV), or add VENV=.venv-$$asked." >&2; exit 1; \
	fi
