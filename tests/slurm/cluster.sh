# shellcheck shell=bash
# What the tests on a SLURM cluster of their own share. The argument is the build folder.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
unset "${!SLURM_@}" "${!SBATCH_@}"
home=$(mktemp -d /tmp/ergomf-slurm-XXXXXX)
chmod 755 "$home"
export SLURM_CONF=$home/slurm.conf ERGOMF=$1/ergomf OMPI_MCA_pml=ob1
daemons=()

stop() {
  if (($? != 0)); then tail -n 30 "$home"/*.log "$home"/*/slurm-*.out || true; fi
  timeout 10 scancel --quiet --me || true
  kill "${daemons[@]}" || true
  # A slurmd may wait without end for a job that was cancelled.
  for _ in {1..50}; do [[ -z $(jobs -pr) ]] || sleep 0.2; done
  jobs -pr | xargs -r kill -KILL || true
  wait
  rm -rf "$home"
}
trap stop EXIT

# Tries a command for up to two minutes.
await() {
  for _ in {1..600}; do
    if "$@" 2>/dev/null; then return; fi
    sleep 0.2
  done
  echo "gave up waiting for: $*"
  return 1
}

is_idle() { [[ $(sinfo --noheader --format=%T) == idle ]]; }
has_status() { grep -q "\"status\": \"$2\"" "$1/result.json"; }
# A requeued job waits out cred_expire. Started sooner, its new credential may be taken for the one just revoked.
queue_is_empty() {
  local jobs
  jobs=$(squeue --noheader) && [[ -z $jobs ]]
}

# The settings of the network and of the nodes come on standard input.
start_controller() {
  cat >"$SLURM_CONF" <<END
ClusterName=private
AuthInfo=socket=$home/munge.socket,cred_expire=5
SlurmUser=root
StateSaveLocation=$home/state
SlurmdSpoolDir=$home/spool-%n
SlurmctldPidFile=$home/slurmctld.pid
SlurmdPidFile=$home/slurmd-%n.pid
MailProg=/bin/true
KillOnBadExit=1
MaxArraySize=1
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
$(cat)
PartitionName=all Nodes=ALL Default=YES
END
  mkdir "$home/state"
  (umask 077 && head -c 128 /dev/urandom >"$home/munge.key")
  munged --foreground --force --key-file="$home/munge.key" --socket="$home/munge.socket" --pid-file="$home/munge.pid" \
    --seed-file="$home/munge.seed" >"$home/munge.log" 2>&1 &
  daemons+=($!)
  await test -S "$home/munge.socket"
  slurmctld -D >"$home/slurmctld.log" 2>&1 &
  daemons+=($!)
}

# A copy of the scripts with none of a site's settings, in a folder with an awkward name.
enter_work_folder() {
  mkdir "$home/my 'work'"
  cd "$home/my 'work'" || return
  cp -r "$root/jobs" .
  echo 'export SLURM_MPI_TYPE=pmix' >jobs/site.sh
}
