# shellcheck shell=bash
# What the job scripts share: starting wavegc, passing signals on to it, and requeueing.

# From the first line on: without a trap, the warning of the time limit would end the script.
warned=false
trap 'warned=true' USR1

# A job that asks for nodes may be told only each node's share, such as 32(x3),16.
if [[ -z ${SLURM_NTASKS:-} ]]; then
  SLURM_NTASKS=$(($(sed -E 's/\(x([0-9]+)\)/*\1/g; s/,/+/g' <<<"${SLURM_TASKS_PER_NODE:-1}")))
fi

# shellcheck source=jobs/site.sh
source "${WAVEGC_SITE:-$WAVEGC_JOBS/site.sh}"
load_modules
set -euo pipefail # Only now: module systems seldom bear it.

export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

wavegc=("${launcher[@]}" "${container[@]}" "$bin/wavegc")
STOPPED=75
grace=${grace:-24} # A site.sh need not set it.

# Set the array `settings` to the --set options that overrides.py gives for these arguments.
read_settings() {
  local lines
  lines=$("${container[@]}" "$bin/python" "$WAVEGC_JOBS/overrides.py" "$@")
  # shellcheck disable=SC2034  # It is the caller's.
  mapfile -t settings <<<"$lines"
}

requeue() {
  if ((${SLURM_RESTART_COUNT:-0} >= max_requeues)); then
    echo "Not finished after $max_requeues requeues. Submit the job again to go on." >&2
    return
  fi
  # One task of an array has the array's own id, and that would requeue all of them.
  local job=$SLURM_JOB_ID
  [[ -z ${SLURM_ARRAY_JOB_ID:-} ]] || job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID
  echo "Requeueing job $job"
  scontrol requeue "$job"
}

# `wavegc run --resume ARGUMENT...`, requeued if it stops early, but not after a scancel.
run_until_finished() {
  local run status=0 terminated=false passed_on=false deadline shield=()
  # SLURM's SIGTERM goes to every process, and launchers answer it by killing their ranks too soon
  # for a checkpoint. Open MPI 5 has no setting for that, so the launcher must not see the signal.
  if ((${#launcher[@]})) && env --block-signal=TERM true 2>/dev/null; then
    shield=(env --block-signal=TERM)
  fi
  # Open MPI 4's daemons on other nodes do see it, and then wait this long twice.
  export OMPI_MCA_odls_base_sigkill_timeout=${OMPI_MCA_odls_base_sigkill_timeout:-$((grace / 2))}
  trap 'terminated=true deadline=${deadline:-$((SECONDS + grace))}' TERM
  "${shield[@]}" "${wavegc[@]}" run --resume "$@" &
  run=$!
  # Not `wait` alone, which loses the status when a signal comes just as the run ends.
  while sleep 0.5 || true; kill -0 "$run" 2>/dev/null; do
    if { $warned || $terminated; } && ! $passed_on; then
      kill -USR1 "$run" || true
      passed_on=true
    fi
    if $terminated && ((SECONDS >= deadline)); then
      kill -KILL "$run" || true
    fi
  done
  wait "$run" || status=$?

  if ((status == STOPPED)) && ! $terminated; then
    requeue
  elif ((status != 0)) && $warned && $terminated; then
    requeue # The time limit came before the step's end: go on from the last checkpoint.
  fi
  return "$status"
}
