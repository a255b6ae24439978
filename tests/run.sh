#!/usr/bin/env bash
# Runs the tests, after setting up the virtual environment. Arguments go to pytest.
# With NREM_TEST_DATA naming a folder of open data, the tests on real recordings run too.
set -euo pipefail
# shellcheck source=utils/venv.sh
. "$(dirname "$(readlink -f "$0")")/../utils/venv.sh"
# shellcheck source=utils/script.sh
. "$NREM_ROOT/utils/script.sh"

install_nrem test demo
[ -z "${NREM_TEST_DATA:-}" ] || NREM_TEST_DATA=$(cd "$NREM_TEST_DATA" && pwd)
cd "$NREM_ROOT"
nrem-compile 2>/dev/null # now, and not by both workers at once
exec "$NREM_VENV/bin/python" -m pytest --quiet --numprocesses 2 --dist worksteal "$@"
