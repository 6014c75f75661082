#!/usr/bin/env bash
# with_slurm.sh FOLDER COMMAND...: runs COMMAND beside a one-node Slurm that keeps its state in FOLDER.
# It needs root. Private network and process namespaces keep the daemons from being reached,
# and from outliving the command.
set -euo pipefail
if [[ ${INSIDE_NAMESPACE:-} != 1 ]]; then
  INSIDE_NAMESPACE=1 exec unshare --net --pid --fork --kill-child --mount-proc bash "$0" "$@"
fi
folder=$1 host=$(hostname -s)
shift
ip link set lo up
ip address add 127.0.0.2/8 dev lo # name look-ups fail on a host whose only address is 127.0.0.1

mkdir -p "$folder"/{state,spool}
head -c 128 /dev/urandom >"$folder/munge.key"
chmod 600 "$folder/munge.key"
munged --force --key-file="$folder/munge.key" --socket="$folder/munge.sock" \
  --pid-file="$folder/munged.pid" --log-file="$folder/munged.log" --seed-file="$folder/munged.seed" 2>/dev/null

export SLURM_CONF=$folder/slurm.conf
cat >"$SLURM_CONF" <<CONF
ClusterName=loopback
SlurmctldHost=$host(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$folder/munge.sock,cred_expire=5
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd.pid
SlurmctldLogFile=$folder/slurmctld.log
SlurmdLogFile=$folder/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
KillWait=5
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
GresTypes=gpu
NodeName=$host NodeAddr=127.0.0.1 CPUs=2 Gres=gpu:2
PartitionName=debug Nodes=$host Default=YES State=UP
PartitionName=plain Nodes=$host State=UP
CONF
# Slurm hands out any device files as GPUs, and tells a job of them as it would of real ones.
printf 'Name=gpu File=%s\n' /dev/null /dev/zero >"$folder/gres.conf"
slurmctld
slurmd
for _ in $(seq 60); do
  [[ $(sinfo --noheader --format=%t 2>/dev/null) == idle ]] && break
  sleep 0.5
done
"$@"
