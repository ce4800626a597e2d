# Each target does its own set-up. PYTHON=/path/to/python chooses the interpreter, VENV the folder.
VENV ?= .venv
TESTS ?= tests

.PHONY: demo papers test lint check-gpu clean

demo: $(VENV)/.installed
	$(VENV)/bin/sweep run experiments/headline.toml -o out/headline.zarr --overwrite

papers: $(VENV)/.installed
	$(VENV)/bin/python -m papers

test: $(VENV)/.installed-test
	$(VENV)/bin/python -m compileall -q sweep # once, and not in each process that a test starts
	$(VENV)/bin/python -m pytest -n auto --dist loadfile $(TESTS)

lint: $(VENV)/.installed-lint
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

# Builds every kernel for CUDA. It needs no GPU.
check-gpu: $(VENV)/.installed-check-gpu
	$(VENV)/bin/python -m benchmarks.gpu_kernels

clean:
	rm -rf $(VENV) out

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
