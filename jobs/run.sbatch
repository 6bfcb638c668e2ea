#!/usr/bin/env bash
# One case, however long: shortly before the time limit the job checkpoints and requeues itself.
# Usage: jobs/submit.sh [SBATCH OPTION...] jobs/run.sbatch CASE FOLDER [WAVEGC RUN OPTION...]
#SBATCH --job-name=wavegc
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append

# shellcheck source=jobs/common.sh
source "${WAVEGC_JOBS:?submit this script with jobs/submit.sh}/common.sh"

run_until_finished "${1:?give a case file}" --output "${2:?give a results folder}" "${@:3}"
