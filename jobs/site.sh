# shellcheck shell=bash disable=SC2034
# Everything that depends on your cluster. Edit it here, or name a copy in $WAVEGC_SITE.

# submit.sh passes these to sbatch. Empty means the cluster's default.
account=
partition=

# Runs at the start of each job.
load_modules() {
  : # module load gcc openmpi firedrake
}

# What starts one process for each task of the job. Often: (srun --mpi=pmix)
launcher=(mpiexec -n "${SLURM_NTASKS:-1}")

# The folder that holds `wavegc` and `python`, and what to put in front of them. For an image:
#   bin=/opt/wavegc/bin
#   container=(apptainer exec "$HOME/wavegc.sif")
bin=$WAVEGC_JOBS/../.venv/bin
container=()

# A run that is still unfinished after so many requeues is given up; its checkpoint stays.
max_requeues=100

# The seconds that a run has for its checkpoint after a SIGTERM. Keep it under SLURM's KillWait.
grace=24

# Compiled kernels, by default in ~/.cache/wavegc.
# export WAVEGC_CACHE=$SCRATCH/wavegc-cache
