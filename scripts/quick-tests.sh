#!/usr/bin/env bash
# The tests that are not slow. Those of one rank count share their processes, since starting ranks
# for each would take longer than the tests do.
set -uo pipefail

cd "$(dirname "$0")/.." || exit
pytest=.venv/bin/pytest
status=0
"$pytest" -m "not slow and parallel[1]" -n "${WORKERS:-2}" --dist loadfile "$@" || status=1

# More ranks than cores, and in containers as root. A test that fails on one rank alone leaves the
# others waiting, until the timeout.
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_pml=ob1
export OMPI_MCA_rmaps_base_oversubscribe=1 OMPI_MCA_hwloc_base_binding_policy=none
export OMPI_MCA_mpi_yield_when_idle=1 PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
export MPIEXEC_TIMEOUT=900
for ranks in 2 3; do
  tests=("$pytest" -m "not slow and parallel[$ranks]" "$@")
  mpiexec -n 1 "${tests[@]}" : -n $((ranks - 1)) "${tests[@]}" -qq --no-header || status=1
done
exit $status
