#!/usr/bin/env bash
# Recognises and enhances with the stored model, in a fresh environment: at the lowest versions that
# setup.cfg allows, or at the newest of everything. $PYTHON overrides the choice of Python.
# Usage: .ci/versions.sh lowest|newest
set -euo pipefail
cd "$(dirname "$0")/.."

newest_python=3.15 # that numba has wheels for
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
model=tests/model/version2/model recording=tests/model/version1/yes_no.wav

install_lowest() {
  "${PYTHON:-$(command -v python3.11 || echo python3)}" -m venv "$work/venv"
  sed -n '/^install_requires/,/^$/s/^ *\([^;]*\)>=\([^;]*\)$/\1==\2/p' setup.cfg >"$work/pins"
  "$work/venv/bin/pip" install --quiet --no-compile --requirement "$work/pins"
  export NREM_VENV=$work/venv PATH=$PWD/bin:$PATH
}

install_newest() {
  local python=${PYTHON:-$(command -v "python$newest_python" || true)}
  if [ -z "$python" ]; then
    micromamba create --quiet --yes --prefix "$work/python" --channel conda-forge "python=$newest_python"
    python=$work/python/bin/python
  fi
  "$python" -m venv "$work/venv"
  # From a copy, since pip builds in the folder that it is given.
  mkdir "$work/source"
  cp -R nrem steps utils setup.cfg pyproject.toml README.md "$work/source"
  "$work/venv/bin/pip" install --quiet --no-compile "$work/source[media]"
  export PATH=$work/venv/bin:$PATH
  python - "$recording" "$work/yes_no.m4a" <<'PYTHON'
import sys, av
with av.open(sys.argv[1]) as wav, av.open(sys.argv[2], "w") as m4a:
    track = m4a.add_stream("aac", 16000, layout="mono")
    for frame in (*wav.decode(audio=0), None):
        m4a.mux(track.encode(frame))
PYTHON
  recording=$work/yes_no.m4a
}

"install_$1"
# Unoptimised kernels compile sooner, and they are kept apart from the real ones.
export NUMBA_CACHE_DIR=$work/kernels NUMBA_OPT=0
heard=$(nrem-recognize "$model" "$recording")
if [ "$heard" != "yes_no yes no" ]; then
  echo "At the $1 versions, 'yes no' was heard as '$heard'" >&2
  exit 1
fi
nrem-enhance "$model" "$recording" "$work/enhanced"
versions=$("$work/venv/bin/pip" freeze | grep -E '^(av|numba|numpy|scipy|soundfile)==' | xargs)
echo "The $1 versions work: $("$work/venv/bin/python" --version), $versions"
