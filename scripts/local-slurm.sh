#!/usr/bin/env bash
# Start a one-node SLURM from Debian's packages, run a command against it, and stop it again.
# It lives in a network namespace that has only loopback, so nothing else can reach it.
# Usage: local-slurm.sh COMMAND [ARGUMENT...]        (`local-slurm.sh bash` to look around)
set -euo pipefail

if ((EUID != 0)); then
  echo "wavegc: SLURM's daemons need root. Run this with sudo." >&2
  exit 1
fi
if [[ ${1:?give a command to run} != --isolated ]]; then
  "$(dirname "$0")/system-packages.sh" slurmctld slurmd slurm-client munge iproute2
  exec unshare --net --uts "$0" --isolated "$@"
fi
shift

hostname localhost
ip link set lo up
# SLURM's address look-ups fail unless the machine has some address besides 127.0.0.1.
ip address add 127.0.0.2/8 dev lo
export OMPI_MCA_oob_tcp_if_include=lo OMPI_MCA_btl=self,vader # Open MPI would shun loopback.

state=$(mktemp -d)
chmod 755 "$state"
export SLURM_CONF=$state/slurm.conf WAVEGC_LOCAL_SLURM=1
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
daemons=()

# shellcheck disable=SC2329  # The EXIT trap calls it.
stop() {
  scancel --quiet --me || true
  for _ in {1..40}; do
    [[ -n $(squeue --noheader 2>/dev/null) ]] || break
    sleep 1
  done
  kill "${daemons[@]}" 2>/dev/null || true
  wait
  rm -rf "$state"
}

# cred_expire is also how long a requeued job has to wait.
cat >"$SLURM_CONF" <<CONF
ClusterName=wavegc
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$state/munge.socket,cred_expire=10
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=2,batch_sched_delay=0
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=$(($(nproc) < 2 ? 2 : $(nproc)))
PartitionName=local Nodes=localhost Default=YES
CONF

trap stop EXIT
mungekey --create --keyfile "$state/munge.key"
munged --foreground --key-file "$state/munge.key" --socket "$state/munge.socket" \
  --pid-file "$state/munged.pid" --seed-file "$state/munge.seed" &>"$state/munged.log" &
daemons+=($!)
sleep 1
for daemon in slurmctld slurmd; do
  "$daemon" -D &>"$state/$daemon.log" &
  daemons+=($!)
done

for _ in {1..30}; do
  if [[ $(sinfo --noheader --format=%t 2>/dev/null) == idle ]]; then
    "$@"
    exit
  fi
  sleep 1
done
tail "$state"/*.log >&2
echo "wavegc: the local SLURM did not come up." >&2
exit 1
