# make demo         a small study on the synthetic sample
# make test         the test suite
# make lint         ruff, mypy and the import layers
# make paper        the paper's whole study; give PRICES=<folder>, or SMALL=<file> LARGE=<file>
# make paper-quick  the same, thinned to a few minutes
# make bench        speed against peers and the last release; takes SMALL, LARGE and BARS too
# make bench-portfolios  steady against other portfolios; takes those, and SINCE=<date>

PYTHON ?= python3
VENV ?= .venv
SOLVER ?= highs
OUT ?= build/paper
SAMPLES ?= 1000

BIN := $(VENV)/bin
INSTALL ?= $(BIN)/pip install
QRPORT := $(BIN)/qrport
PANELS = $(if $(SMALL),"$(SMALL)") $(if $(LARGE),"$(LARGE)")
include configs/paper-dates.mk

.PHONY: demo test lint paper paper-quick bench bench-portfolios always
.SECONDARY:
# qrport writes atomically, so an interrupted make need not delete a run's manifest.
.PRECIOUS: $(OUT)/small/manifest.json $(OUT)/large/manifest.json

demo: $(VENV)/.core
	$(QRPORT) run configs/demo.toml

test: $(VENV)/.test
	$(BIN)/pytest -n auto

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks.speed $(PANELS)
	$(BIN)/python -m benchmarks.commands $(PANELS)
	$(BIN)/python -m benchmarks.accounts $(if $(BARS),"$(BARS)")
	$(BIN)/python -m benchmarks.mandates $(PANELS)
	$(BIN)/python -m benchmarks.forecasts $(PANELS)

bench-portfolios: $(VENV)/.bench
	$(BIN)/python -m benchmarks.portfolios $(if $(SINCE),--since $(SINCE)) $(PANELS)

$(VENV)/.core: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) --quiet --editable .
	@touch $@

$(addprefix $(VENV)/.,test lint bench fast): $(VENV)/.%: $(VENV)/.core
	$(INSTALL) --quiet --editable '.[$*]'
	@touch $@

# The paper. Every step is a file, so a second make redoes nothing and an interrupted one goes on.

INSTALLED := $(VENV)/.$(if $(filter pivot,$(SOLVER)),fast,core)
FOLDER = $(PRICES)$(shell test -d "$(PRICES)/daily_adjusted" && echo /daily_adjusted)
file_small = $(SMALL)
file_large = $(LARGE)
assets_small := 94
assets_large := 396

# A report leaves cores idle, so each is made beside the next long step. Those go one at a time.
paper:
	@$(MAKE) --no-print-directory --jobs 2 $(OUT)/report.html
	@echo "Report: $(OUT)/report.html"

$(OUT)/large/manifest.json: | $(OUT)/small/manifest.json
$(OUT)/simulation/report.html: | $(OUT)/large/manifest.json

paper-quick:
	@$(MAKE) --no-print-directory paper OUT=build/paper-quick SAMPLES=25 EVERY=63 DRAWS=10000

# Changes only when the inputs do, and so rebuilds what depends on them.
$(OUT)/inputs.txt: always
	$(if $(SMALL)$(LARGE),$(if $(and $(SMALL),$(LARGE)),,$(error Give both SMALL and LARGE)))
	$(if $(and $(PRICES),$(SMALL)),$(error Give PRICES, or SMALL and LARGE, but not both))
	@mkdir -p $(@D)
	@inputs="$(PRICES) $(SAMPLES) $(EVERY) $(DRAWS) $(if $(SMALL),$$(cksum "$(SMALL)" "$(LARGE)"))"; \
		echo "$$inputs" | cmp -s - $@ || echo "$$inputs" > $@

$(OUT)/%.parquet: $(OUT)/inputs.txt configs/paper-%-assets.csv configs/paper-dates.mk | $(INSTALLED)
ifdef PRICES
	$(QRPORT) load "$(FOLDER)" -o $@ --assets configs/paper-$*-assets.csv \
		--start $(PAPER_START) --end $(PAPER_END)
else ifdef SMALL
	$(QRPORT) load "$(file_$*)" -o $@
else
	$(QRPORT) sample -o $@ --assets $(assets_$*) --rows 2530
endif

ROLL = -o $(@D) --solver $(SOLVER) $(if $(EVERY),--every $(EVERY))

$(OUT)/small/manifest.json $(OUT)/large/manifest.json: \
		$(OUT)/%/manifest.json: $(OUT)/%.parquet configs/paper-%.toml | $(INSTALLED)
	$(QRPORT) rollwindow $< -c configs/paper-$*.toml $(ROLL) --force

$(OUT)/small/report.html $(OUT)/large/report.html: $(OUT)/%/report.html: $(OUT)/%/manifest.json
	$(QRPORT) run configs/paper-$*.toml --data $(OUT)/$*.parquet $(ROLL) --quiet \
		$(if $(DRAWS),--formula-draws $(DRAWS)) \
		$$($(BIN)/python -m paper.splits configs/paper-$*.toml $(OUT)/$*.parquet)

$(OUT)/simulation/report.html: $(OUT)/small.parquet | $(INSTALLED)
	$(QRPORT) simulate $< -o $(@D) --samples $(SAMPLES) --solver $(SOLVER)

$(OUT)/report.html: $(addprefix $(OUT)/,small/report.html large/report.html simulation/report.html) \
		$(wildcard paper/*.py paper/*.csv)
	$(BIN)/python -m paper.compare $(OUT)
