#!/usr/bin/env bash
# Build PETSc, petsc4py, parallel h5py and Firedrake once, in a cache that all clones share.
# Prints the path of that environment's python. A finished stage is never built again.
set -euo pipefail

PETSC=3.26.0
FIREDRAKE=2026.10.0
H5PY=3.16.0
NUMPY='2.4.*'
MPI4PY='4.1.*'

python=${PYTHON:-python3}
scripts=$(dirname "$(readlink -f "$0")")
cache=${WAVEGC_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/wavegc}

exec 3>&1 1>&2
"$scripts/system-packages.sh"

key="petsc$PETSC-firedrake$FIREDRAKE-h5py$H5PY-numpy${NUMPY%.*}-mpi4py${MPI4PY%.*}"
key+=$("$python" -c 'import sys; print("-py%d.%d" % sys.version_info[:2])')-$(uname -m)
stack=$cache/$key
mkdir -p "$stack/stages"
exec 4>"$stack/lock"
flock -n 4 || { echo "Waiting for another build in $stack"; flock 4; }

export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
export PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_NO_CACHE_DIR=1
export PATH=$stack/bin:$PATH
unset PETSC_DIR PETSC_ARCH PYTHONPATH

pip_install() { "$stack/bin/python" -m pip install -c "$stack/pins.txt" "$@"; }
petsc_dir() { "$stack/bin/python" -m petsc --prefix; }

build_tools() {
  "$python" -m venv "$stack"
  printf '%s\n' "numpy==$NUMPY" "mpi4py==$MPI4PY" >"$stack/pins.txt"
  pip_install -U pip wheel 'setuptools>=77' 'Cython>=3' numpy patchelf mpi4py pkgconfig \
    pybind11 hatchling
}

build_petsc() {
  local hdf5 suitesparse=libspqr.so,libumfpack.so,libklu.so,libcholmod.so,libbtf.so
  suitesparse+=,libccolamd.so,libcolamd.so,libcamd.so,libamd.so,libsuitesparseconfig.so
  hdf5=/usr/lib/$(gcc -print-multiarch)/hdf5/openmpi
  # No hypre: Debian 12's does not compile with this PETSc.
  local options=(
    --with-fortran-bindings=0 --with-x=0 --with-strict-petscerrorcode
    --COPTFLAGS=-O3 --CXXOPTFLAGS=-O3 --FOPTFLAGS=-O3 "--with-make-np=$(nproc)"
    --with-blaslapack-lib=-lopenblas --with-zlib=1 --with-metis=1
    --with-hdf5-include=/usr/include/hdf5/openmpi
    "--with-hdf5-lib=[$hdf5/libhdf5_hl.so,$hdf5/libhdf5.so]"
    --with-scalapack-lib=-lscalapack-openmpi --with-mumps-include=/usr/include
    "--with-mumps-lib=[libdmumps.so,libmumps_common.so,libpord.so]"
    --with-ptscotch-include=/usr/include/scotch
    "--with-ptscotch-lib=[libptesmumps.so,libptscotch.so,libptscotcherr.so,libscotch.so]"
    --with-suitesparse-include=/usr/include/suitesparse "--with-suitesparse-lib=[$suitesparse]"
  )
  PETSC_CONFIGURE_OPTIONS="${options[*]}" pip_install --no-build-isolation "petsc==$PETSC"
}

# The bindings are thin wrappers: -O1 builds them three times sooner at no cost in speed.
build_bindings() {
  export CFLAGS="-O1 -g0"
  CC=mpicc HDF5_MPI=ON HDF5_PKGCONFIG_NAME=hdf5-openmpi \
    pip_install --no-build-isolation --no-binary h5py "h5py==$H5PY" &
  PETSC_DIR=$(petsc_dir) pip_install --no-build-isolation "petsc4py==$PETSC"
  wait $!
}

build_firedrake() {
  pip_install petsctools 'rtree>=1.2' firedrake-rtree libsupermesh
  PETSC_DIR=$(petsc_dir) CC=mpicc CXX=mpicxx HDF5_MPI=ON \
    pip_install --no-build-isolation "firedrake[check]==$FIREDRAKE"
}

stage() {
  local name=$1 log=$stack/stages/$1.log
  [[ -e $stack/stages/$name.done ]] && return
  echo "Building $name (about $2 min; log in $log)"
  # In the background, so that errexit holds inside the stage although its status is tested.
  "build_$name" >"$log" 2>&1 &
  trap 'pkill -P $! || true; kill $!; exit 130' INT TERM
  if ! wait $!; then
    tail -n 30 "$log"
    echo "wavegc: building $name failed. Mend the cause and run make again: it resumes here."
    exit 1
  fi
  touch "$stack/stages/$name.done"
}

stage tools 1
stage petsc 8
stage bindings 3
stage firedrake 3
echo "$stack/bin/python" >&3
