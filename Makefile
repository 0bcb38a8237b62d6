PYTHON ?= python3
BIN := .venv/bin
SECRETS := AIRFLOW_PASSWORD API_SECRET JWT_SECRET POSTGRES_PASSWORD REDIS_PASSWORD

.PHONY: install demo test test-bounds test-services test-lowest lint bench requirements schemas

install: .venv/.installed

# The pinned uv installs the rest, several times as fast as pip, which steps in if only its settings reach an index.
# Some packages ship files that do not compile, and are never imported.
.venv/.installed: requirements.txt pyproject.toml
	$(or $(wildcard $(BIN)/python),$(PYTHON)) tools/supported.py
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-deps $$(grep -E '^uv==' requirements.txt | cut -d' ' -f1)
	$(BIN)/uv pip install --quiet --python $(BIN)/python --no-deps -r requirements.txt -e . \
		|| $(BIN)/pip install --quiet --no-deps --no-compile -r requirements.txt -e .
	$(BIN)/python -W ignore -m compileall -qq -j 0 -x '/site-packages/.*/tests/' .venv/lib bps_core || true
	$(BIN)/python tools/compile.py
	touch $@

demo: install
	$(BIN)/bps run compare --log bps_core/datasets/sample.csv.gz --iterations 10

test: install
	$(BIN)/pytest -n 2 --dist loadfile --ignore tests/services

# The engine's tests once more, with every index of its arrays checked.
test-bounds: install
	NUMBA_BOUNDSCHECK=1 $(BIN)/pytest -n 2 --dist loadfile tests/engine

# Needs Debian's chromium, chromium-driver, postgresql and redis-server. They often wait, so three run on two cores.
test-services: install
	$(BIN)/pytest -n 3 --dist loadfile --durations 10 tests/services

# The lowest version that pyproject.toml allows of each dependency. The tools for testing stay as they are pinned.
.venv-lowest/.installed: pyproject.toml | install
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv-lowest
	$(BIN)/uv pip install --quiet --compile-bytecode --python .venv-lowest --resolution lowest-direct --editable . \
		$$(grep -E '^(aiosmtpd|check-jsonschema|hypothesis|moto|pytest|pytest-xdist|r4pm|selenium|simpy)==' requirements.txt | cut -d' ' -f1)
	touch $@

test-lowest: .venv-lowest/.installed
	.venv-lowest/bin/pytest $(or $(ONLY),-n 2 --dist loadfile --ignore tests/services)

# The secrets of docker-compose.yaml. Fernet wants its key in base 64, and the others must be safe in a URL.
.env:
	umask 077; $(PYTHON) -c 'import secrets; \
	[print(f"BPS_{name}={secrets.token_hex(32)}") for name in "$(SECRETS)".split()]; \
	print(f"BPS_FERNET_KEY={secrets.token_urlsafe(32)}=")' > $@

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

.venv-peers/.installed: benchmarks/peers.txt
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/pip install --quiet -r benchmarks/peers.txt
	touch $@

bench: install .venv-peers/.installed
	$(BIN)/python -m benchmarks $(ONLY)

schemas: install
	for file in docs/schemas/*.json; do $(BIN)/bps schema $$(basename $$file .json) > $$file; done

requirements:
	$(BIN)/uv pip compile --quiet pyproject.toml --extra dev --universal --python-version 3.11 \
		--no-annotate --custom-compile-command "make requirements" -o requirements.txt
