# shellcheck shell=bash
# Source this after setting each option's default. It takes leading `--name value` or `--name=value`
# arguments into the variable `name`. An option that is true or false may stand alone.
# `usage` prints the calling script's opening comment and its options.

# The lines that declare options: in the script, and in a file that it names in $shared_options.
declared_options() {
  sed -n -E '/^\. .*parse_options/q; /^[a-z_]+=.*  # /p' ${shared_options:+"$shared_options"} "$0"
}

usage() {
  sed -n -e '2,/^$/s/^# \{0,1\}//p' "$0"
  echo
  declared_options | sed -E 's/^([a-z_]+)=(.*[^ ])? +# (.*)/  --\1: \3 [\2]/; s/ \[\]$//; :a
    s/^(  --[a-z-]*)_/\1-/; ta'
}

die() {
  echo "${0##*/}: $*" >&2
  exit 1
}

need_arguments() {
  [ "$1" -eq "$2" ] || { usage >&2; exit 2; }
}

while [[ ${1:-} == --* || ${1:-} == -h ]]; do
  [[ $1 != --help && $1 != -h ]] || { usage; exit 0; }
  flag=${1%%=*}
  variable=${flag#--}
  variable=${variable//-/_}
  [[ $variable =~ ^[a-z][a-z0-9_]*$ ]] || die "unknown option $flag; see --help"
  grep -q "^$variable=" <(declared_options) || die "unknown option $flag; see --help"
  if [[ $1 == *=* ]]; then
    given=${1#*=}
  elif [[ ${!variable} =~ ^(true|false)$ && ! ${2:-} =~ ^(true|false)$ ]]; then
    given=true
  else
    [ $# -ge 2 ] || die "$flag needs a value"
    shift
    given=$1
  fi
  shift
  if [[ ${!variable} =~ ^(true|false)$ && ! $given =~ ^(true|false)$ ]]; then
    die "$flag must be true or false, not '$given'"
  elif [[ ${!variable} =~ ^[0-9]+$ && ! $given =~ ^(0|[1-9][0-9]*)$ ]]; then
    die "$flag must be a whole number, not '$given'"
  fi
  printf -v "$variable" %s "$given"
done
