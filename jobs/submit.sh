#!/usr/bin/env bash
# sbatch, with the account and partition of site.sh. It also tells the job where these scripts
# are, since SLURM runs a copy from its own spool folder.
# Usage: submit.sh [SBATCH OPTION...] SCRIPT [ARGUMENT...]
set -euo pipefail

WAVEGC_JOBS=$(dirname "$(readlink -f "$0")")
export WAVEGC_JOBS
# shellcheck source=jobs/site.sh
source "${WAVEGC_SITE:-$WAVEGC_JOBS/site.sh}"
exec sbatch ${account:+"--account=$account"} ${partition:+"--partition=$partition"} "$@"
