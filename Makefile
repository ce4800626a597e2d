# Each target does its own set-up. PYTHON=/path/to/python chooses the interpreter, VENV the folder.
VENV ?= .venv
TESTS ?= tests

OLDEST = .venv-oldest
# The core, since an older JAX traces to other primitives, and what leans most on other libraries.
OLDEST_TESTS = tests/classify tests/compiler tests/integrate tests/store tests/cli/test_commands.py \
	tests/execute/test_cluster.py tests/execute/test_progress.py tests/experiment/test_tables.py \
	tests/plot/test_maps.py

.PHONY: demo gallery papers test test-slow test-oldest lint check-gpu clean

demo: $(VENV)/.installed
	$(VENV)/bin/sweep run experiments/headline.toml -o out/headline.zarr --overwrite

# SECTIONS="food-chain ..." rebuilds only those, named as in the page's links.
gallery: $(VENV)/.installed
	$(VENV)/bin/python -m scripts.gallery $(SECTIONS)

papers: $(VENV)/.installed
	$(VENV)/bin/python -m papers

test: MARKED = not slow
test-slow: MARKED = slow
test test-slow: $(VENV)/.installed-test
	$(VENV)/bin/python -m compileall -q sweep # once, and not in each process that a test starts
	$(VENV)/bin/python -m pytest -n auto --dist loadfile -m "$(MARKED)" $(TESTS)

# Python 3.11, with each direct dependency at its lower bound. Of all that is installed, only what
# is imported gets compiled, and only once.
test-oldest: export PYTHONDONTWRITEBYTECODE =
test-oldest: $(OLDEST)/.pinned
	SWEEP_CACHE_DIR="$(CURDIR)/.kernel_cache" .ci/main-job $(OLDEST)
	$(OLDEST)/bin/python -m pytest -n auto --dist loadfile $(OLDEST_TESTS)

lint: $(VENV)/.installed-lint
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

# Builds every kernel for CUDA. It needs no GPU.
check-gpu: $(VENV)/.installed-check-gpu
	$(VENV)/bin/python -m benchmarks.gpu_kernels

clean:
	rm -rf $(VENV) $(OLDEST) out

$(VENV)/.created:
	python="$(PYTHON)"; [ -n "$$python" ] || python=$$(sh scripts/find-python) || exit 1; \
	"$$python" -m venv $(VENV)
	touch $@

$(VENV)/.installed: pyproject.toml $(VENV)/.created
	$(VENV)/bin/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/.installed-%: $(VENV)/.installed
	$(VENV)/bin/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	touch $@

$(OLDEST)/.pinned: pyproject.toml scripts/lowest-bounds
	python=$$(sh scripts/find-python 3.11) && "$$python" -m venv --clear $(OLDEST)
	$(OLDEST)/bin/python scripts/lowest-bounds test > $(OLDEST)/lowest.txt
	$(OLDEST)/bin/python -m pip install --quiet --disable-pip-version-check --no-compile \
		--only-binary :all: --constraint $(OLDEST)/lowest.txt --editable ".[test]"
	touch $@
