#!/usr/bin/env bash
# One point of a scaling study, written to FOLDER/ranks-N. Submit it once for each rank count.
# strong: the case as it is. weak: its box repeated once for each rank, at the same resolution.
# Usage: jobs/submit.sh --ntasks=N jobs/scaling.sbatch strong|weak CASE FOLDER [RUN OPTION...]
#SBATCH --job-name=wavegc-scaling
#SBATCH --time=00:30:00
#SBATCH --exclusive

# shellcheck source=jobs/common.sh
source "${WAVEGC_JOBS:?submit this script with jobs/submit.sh}/common.sh"

ranks=$SLURM_NTASKS
case ${1:-} in
  strong) settings=() ;;
  weak) read_settings weak "${2:?give a case file}" "$ranks" ;;
  *) echo "The first argument must be strong or weak." >&2 && exit 2 ;;
esac
folder=${3:?give a results folder}/ranks-$ranks
run=("${wavegc[@]}" run "$2" --output "$folder" --overwrite "${settings[@]}")

# One step first, so that compiling the kernels is not timed.
"${run[@]}" --max-steps 1 "${@:4}" || (($? == STOPPED)) || exit
"${run[@]}" "${@:4}"
