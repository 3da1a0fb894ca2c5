# shellcheck shell=bash
# What the job scripts share. They take a file, a folder for the results, and further options for ergomf.

# shellcheck source=jobs/site.sh
source "$ERGOMF_JOBS/site.sh"

for candidate in "$ERGOMF_JOBS/../build/ergomf" "$ERGOMF_JOBS/../../../bin/ergomf"; do
  if [[ -z ${ERGOMF:-} && -x $candidate ]]; then ERGOMF=$candidate; fi
done
export ERGOMF=${ERGOMF:-ergomf}

# In SLURM 22.05 and later, srun does not inherit this from the job.
export SRUN_CPUS_PER_TASK=${SLURM_CPUS_PER_TASK:-1}

# Runs a command, and passes on the USR1 that SLURM sends before the time limit. If that stops the command, the job
# goes back into the queue. The command runs in the background because a trap would wait for one in the foreground.
run_or_requeue() {
  local child status=0 warned=0
  "$@" &
  child=$!
  trap 'warned=1; kill -USR1 "$child" 2>/dev/null || true' USR1
  # A signal cuts a wait short, so the status comes from one more.
  while kill -0 "$child" 2>/dev/null; do wait "$child" || true; done
  wait "$child" || status=$?
  # 138 is death by USR1, which can happen before ergomf has begun.
  if ((status == 75 || (warned && status == 138))); then
    echo "requeueing job $SLURM_JOB_ID" >&2
    scontrol requeue "${SLURM_ARRAY_JOB_ID:-$SLURM_JOB_ID}${SLURM_ARRAY_TASK_ID:+_$SLURM_ARRAY_TASK_ID}"
    exit 75
  fi
  return "$status"
}
