#!/usr/bin/env bash
# Make a light environment for wavegc on top of Firedrake: the one that $PYTHON (python3) already
# has, or else the stack that build-stack.sh keeps in the cache.
# Usage: install.sh            .venv, which follows the checkout, with the test and lint tools
#        install.sh FOLDER     a fixed copy without the tools, for an image or a cluster
set -euo pipefail

root=$(dirname "$(dirname "$(readlink -f "$0")")")
if (($#)); then
  venv=$(readlink -m "$1") extras=() project=("$root")
else
  venv=$root/.venv extras=(test lint) project=(--editable "${root}[test,lint]")
fi
export PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_ROOT_USER_ACTION=ignore

# Show a command's output only if it fails.
quietly() {
  local output
  output=$("$@" 2>&1) || { echo "$output" >&2 && return 1; }
}

# Says what is wrong with a Firedrake that is there but cannot be used.
has_firedrake() {
  local fault
  "$1" -P -c 'import importlib.util, sys
sys.exit(not importlib.util.find_spec("firedrake"))' 2>/dev/null || return 1
  fault=$("$1" -P "$root/wavegc/requirements.py" 2>&1) && return
  echo "wavegc: warning: ${fault:-importing Firedrake crashes $1.}" >&2
  echo "wavegc will use a Firedrake of its own instead, and build it if need be." >&2
  return 1
}

requirements() {
  "$base" - "$root/setup.cfg" "${extras[@]}" <<'PYTHON'
import configparser, sys

setup = configparser.ConfigParser()
setup.read(sys.argv[1], encoding="utf-8")
print(setup["options"]["install_requires"])
for extra in sys.argv[2:]:
    print(setup["options.extras_require"][extra])
PYTHON
}

# Libraries go beside the stack, so that the next clone finds them there.
cache_libraries() {
  local stack=${base%/bin/python}
  echo "Installing Python libraries in $stack"
  requirements |
    quietly flock "$stack/lock" "$base" -m pip install -c "$stack/pins.txt" -r /dev/stdin
}

link_packages() {
  "$base" -m venv --without-pip "$venv"
  local packages
  packages=$("$venv/bin/python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
  "$base" -P - >"$packages/stack.pth" <<'PYTHON'
import os, sys, sysconfig

for folder in sys.path:
    own = folder in (sysconfig.get_path("stdlib"), sysconfig.get_config_var("DESTSHARED"))
    if os.path.isdir(folder) and not own:
        print(f"import site; site.addsitedir({folder!r})")
PYTHON
}

# pip makes no command for a tool that it finds in the base, and the base's would not see wavegc.
link_commands() {
  local name source
  for name in pip pytest mypy lint-imports ruff shellcheck hadolint; do
    source=$(dirname "$base")/$name
    [[ -x $source && ! -e $venv/bin/$name ]] || continue
    if [[ $(od -An -N2 -a "$source") == *'#'*'!' ]]; then
      printf '%s\n' '#!/bin/sh' "'''exec' \"$venv/bin/python\" \"\$0\" \"\$@\" #'''" |
        cat - "$source" >"$venv/bin/$name"
      chmod +x "$venv/bin/$name"
    else
      ln -sf "$source" "$venv/bin/$name"
    fi
  done
}

# Changes when the recipe does, and when the checkout moves.
recipe() { echo "$root" | cat - "$root/setup.cfg" "$root"/scripts/{install,build-stack}.sh | cksum; }

# The cache under .venv may have been removed since.
up_to_date() {
  [[ $(cat "$venv/installed" 2>/dev/null) == "$(recipe)" ]] &&
    "$venv/bin/python" -c 'from importlib.metadata import version
for name in ("firedrake", "pydantic", "pytest", "wavegc"): version(name)' 2>/dev/null
}

if ((!$#)) && up_to_date; then exit; fi

# An active .venv must not become its own base.
PATH=${PATH//"$venv/bin:"/}
if has_firedrake "${PYTHON:-python3}"; then
  base=$("${PYTHON:-python3}" -c 'import sys; print(sys.executable)')
  echo "Using the Firedrake of $base"
else
  base=$("$root/scripts/build-stack.sh")
  cache_libraries
  (($#)) || "$root/scripts/system-packages.sh" strace # The tests make system calls fail with it.
fi

link_packages
"$venv/bin/python" -m pip --version >/dev/null 2>&1 || "$venv/bin/python" -m ensurepip
quietly "$venv/bin/python" -m pip install 'setuptools>=77'
quietly "$venv/bin/python" -m pip install --no-build-isolation "${project[@]}"
# As pip does for a fixed copy. A cluster's nodes may not be able to write to the checkout.
(($#)) || quietly "$venv/bin/python" -m compileall -q "$root"/{wavegc,solvers,preconditioners}
link_commands
recipe >"$venv/installed"
echo "wavegc is ready: $venv/bin/wavegc"
