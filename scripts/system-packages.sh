#!/usr/bin/env bash
# Install the Debian packages that are missing, asking for sudo only if there are any.
# Usage: system-packages.sh [PACKAGE...]      With no names: what the stack needs.
set -euo pipefail

stack=(
  build-essential gfortran flex bison pkg-config cmake ninja-build git
  libopenmpi-dev openmpi-bin libopenblas-dev libmumps-dev libhdf5-openmpi-dev libptscotch-dev
  libscalapack-openmpi-dev libsuitesparse-dev libmetis-dev zlib1g-dev libhwloc-dev
)
if ! "${PYTHON:-python3}" -c 'import ensurepip, os, sysconfig
assert os.path.exists(sysconfig.get_path("include") + "/Python.h")' 2>/dev/null; then
  stack+=(python3 python3-dev python3-venv)
fi
if (($#)); then wanted=("$@"); else wanted=("${stack[@]}"); fi

if ! command -v dpkg-query >/dev/null; then
  echo "wavegc: this installer knows Debian and Ubuntu only. Activate an environment that has" >&2
  echo "Firedrake and run make again, or use the Dockerfile. It wanted: ${wanted[*]}" >&2
  exit 1
fi

missing=()
for package in "${wanted[@]}"; do
  state=$(dpkg-query -W -f='${db:Status-Status}' "$package" 2>/dev/null || true)
  [[ $state == installed ]] || missing+=("$package")
done
((${#missing[@]})) || exit 0

echo "Installing system packages: ${missing[*]}"
as_root=(env DEBIAN_FRONTEND=noninteractive)
((EUID == 0)) || as_root=(sudo "${as_root[@]}")
"${as_root[@]}" apt-get -qq update
"${as_root[@]}" apt-get -qq install -y --no-install-recommends "${missing[@]}" >/dev/null
