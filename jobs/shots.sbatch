#!/usr/bin/env bash
# A job array: task N runs shot N of the case's [survey] into FOLDER/shot-000N, and with a STEP
# the STEP shots from N on. Each task requeues itself like run.sbatch.
# Usage: jobs/submit.sh --array=1-COUNT[:STEP] jobs/shots.sbatch CASE FOLDER [WAVEGC RUN OPTION...]
# For a case without [survey], give CASE SHOTS FOLDER: task N moves the first source to the Nth
# position in SHOTS, a file in the form of a station file.
#SBATCH --job-name=wavegc-shots
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append

# shellcheck source=jobs/common.sh
source "${WAVEGC_JOBS:?submit this script with jobs/submit.sh}/common.sh"

shot=${SLURM_ARRAY_TASK_ID:?submit this script with --array=1-COUNT}
if [[ ${3:--} == -* ]]; then
  last=$((shot + ${SLURM_ARRAY_TASK_STEP:-1} - 1))
  run_until_finished "${1:?give a case file}" --output "${2:?give a results folder}" \
    --shots "$shot-$last" "${@:3}"
  exit
fi
read_settings shot "${1:?give a case file}" "${2:?give a file of shots}" "$shot"
folder=${3:?give a results folder}/$(printf 'shot-%04d' "$shot")
run_until_finished "$1" --output "$folder" "${settings[@]}" "${@:4}"
