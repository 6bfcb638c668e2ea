# `make run` and `make test` install what is missing first. `make help` lists the targets.

BIN := $(CURDIR)/.venv/bin
SHELL_SCRIPTS := .ci/run $(wildcard scripts/*.sh jobs/*.sh jobs/*.sbatch)

.PHONY: help install run test lint typecheck soak bench image image-test slurm-test clean
.NOTPARALLEL:

help: ## list the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "  make %-11s %s\n", $$1, $$2}' Makefile

install: ## build the stack once, and make .venv
	@scripts/install.sh

run: install ## run the example and draw its pictures
	@mkdir -p results && cd results && { test -e lens.toml || "$(BIN)/wavegc" init lens; }
	.venv/bin/wavegc run results/lens.toml --output results/lens --overwrite
	.venv/bin/wavegc plot results/lens

test: lint typecheck ## lint, check types and imports, and run the quick tests
	scripts/quick-tests.sh

lint: install ## ruff, shellcheck and hadolint
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/shellcheck" --external-sources $(SHELL_SCRIPTS)
	"$(BIN)/hadolint" Dockerfile

# Both tools need solvers/ and preconditioners/ inside wavegc/, where an installation has them.
typecheck: install ## mypy and import-linter
	@rm -rf build/tree && mkdir -p build/tree
	@cp -a wavegc pyproject.toml build/tree && cp -a solvers preconditioners build/tree/wavegc
	cd build/tree && "$(BIN)/mypy" --cache-dir ../../.mypy_cache
	cd build/tree && "$(BIN)/lint-imports" --no-cache

soak: install ## the long tests: convergence studies, and runs killed at random
	"$(BIN)/pytest" -m slow

bench: install ## the benchmarks, or some of them: make bench NAMES=kernels
	"$(BIN)/python" -m benchmarks $(NAMES)

image: ## build the container image with buildah
	scripts/build-image.sh

image-test: image ## run the example in the image on 1 and 2 ranks
	scripts/try-image.sh

slurm-test: install ## start a one-node SLURM, try every job script on it, and stop it
	scripts/local-slurm.sh "$(BIN)/pytest" -m slow tests/jobs

clean: ## remove .venv and what was built in the checkout; keep results and the cache
	rm -rf .venv build *.egg-info .mypy_cache .ruff_cache .pytest_cache .hypothesis
