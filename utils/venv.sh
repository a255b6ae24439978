# shellcheck shell=bash
# Source this to put the checkout's tools on the PATH. Then `install_nrem EXTRA...` makes sure that
# the virtual environment ($NREM_VENV, or .venv in the checkout) has nrem with those extras.

NREM_ROOT=$(dirname "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")")
# pip installs these scripts in share/nrem of its environment.
[[ $NREM_ROOT != */share/nrem || -f $NREM_ROOT/setup.cfg ]] || NREM_VENV=${NREM_ROOT%/share/nrem}
export NREM_ROOT NREM_VENV=${NREM_VENV:-$NREM_ROOT/.venv}
export PATH=$NREM_ROOT/bin:$NREM_ROOT/utils:$NREM_VENV/bin:$PATH

install_nrem() {
  local extra python missing=() version
  version=$(echo "$NREM_ROOT" | cat - "$NREM_ROOT/setup.cfg" | cksum)
  for extra; do
    [ "$(cat "$NREM_VENV/installed.$extra" 2>/dev/null)" = "$version" ] || missing+=("$extra")
  done
  [ ${#missing[@]} -gt 0 ] || return 0
  if [ ! -x "$NREM_VENV/bin/pip" ]; then
    python=${PYTHON:-$(command -v python3.11 || echo python3)}
    "$python" -c 'import sys; sys.exit("nrem needs Python 3.11 or later; set PYTHON" * (sys.version_info < (3, 11)) or 0)' || return
    "$python" -m venv "$NREM_VENV" || return
  fi
  echo "Installing nrem (${missing[*]}) into $NREM_VENV" >&2
  (cd "$NREM_ROOT" && IFS=, && "$NREM_VENV/bin/python" -m pip install --quiet --editable ".[${missing[*]}]" >&2) || return
  "$NREM_VENV/bin/python" -m compileall -qq "$NREM_ROOT/nrem" || true # as a plain install does
  for extra in "${missing[@]}"; do
    echo "$version" >"$NREM_VENV/installed.$extra"
  done
}
