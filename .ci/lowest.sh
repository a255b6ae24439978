#!/usr/bin/env bash
# Recognises and enhances with the stored model, at the lowest versions that setup.cfg allows.
set -euo pipefail
cd "$(dirname "$0")/.."

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
python=${PYTHON:-$(command -v python3.11 || echo python3)}
"$python" -m venv "$work/venv"
sed -n '/^install_requires/,/^$/s/^ *\(.*\)>=/\1==/p' setup.cfg >"$work/pins"
"$work/venv/bin/pip" install --quiet --no-compile --requirement "$work/pins"

# Unoptimised kernels compile sooner, and they are kept apart from the real ones.
export NREM_VENV=$work/venv NUMBA_CACHE_DIR=$work/kernels NUMBA_OPT=0
model=tests/model/version2/model stored=tests/model/version1
heard=$(bin/nrem-recognize "$model" "$stored/yes_no.wav")
if [ "$heard" != "yes_no yes no" ]; then
  echo "At the lowest versions, 'yes no' was heard as '$heard'" >&2
  exit 1
fi
bin/nrem-enhance "$model" "$stored/yes_no.wav" "$work/enhanced"
echo "The lowest versions work: $(xargs <"$work/pins")"
