# shellcheck shell=bash
# What the job scripts share. They take a file, a folder for the results, and further options for ergomf.

# SLURM sends USR1 before the time limit. Untrapped it would end the script, and loading modules can take a while.
warned=0
child=
trap 'warned=1; [[ -z $child ]] || kill -USR1 "$child" 2>/dev/null || true' USR1

# shellcheck source=jobs/site.sh
source "$ERGOMF_JOBS/site.sh"

for candidate in "$ERGOMF_JOBS/../build/ergomf" "$ERGOMF_JOBS/../../../bin/ergomf"; do
  if [[ -z ${ERGOMF:-} && -x $candidate ]]; then ERGOMF=$candidate; fi
done
export ERGOMF=${ERGOMF:-ergomf}

# In SLURM 22.05 and later, srun does not inherit this from the job.
export SRUN_CPUS_PER_TASK=${SLURM_CPUS_PER_TASK:-1}

# The result that ergomf has written to the folder named in result_folder, if any.
stored_result() { [[ -z ${result_folder:-} ]] || cat -- "$result_folder/result.json" 2>/dev/null || true; }

# Runs a command, and passes USR1 on to it. Returns 75 if that has stopped it.
# The command runs in the background because a trap would wait for one in the foreground.
run_until_warned() {
  local status=0 before after
  before=$(stored_result)
  if ((warned)); then return 75; fi
  "$@" &
  child=$!
  # A signal cuts a wait short, so the status comes from one more.
  while kill -0 "$child" 2>/dev/null; do wait "$child" || true; done
  wait "$child" || status=$?
  child=
  # srun's status can mislead. Under KillOnBadExit the first rank to exit with 3 or 75 has the others killed, and srun
  # reports their signal. And it may exit with 0 when it has failed to launch the ranks.
  after=$(stored_result)
  case $after in
    *'"status": "interrupted"'*) if [[ $status == 0 || $after != "$before" ]]; then return 75; fi ;;
    *'"status": "stalled"'*) if [[ $status != 0 && $after != "$before" ]]; then return 3; fi ;;
  esac
  # USR1 kills a program that has yet to catch it, or that has no state to save. If it ends just as the signal
  # comes, bash loses its status and gives -1.
  if ((warned && (status > 128 || status < 0))); then return 75; fi
  return "$status"
}

# Puts the job back into the queue, unless that has happened too often, and ends the script.
requeue() {
  local most=${ERGOMF_MAX_REQUEUES:-20}
  if ((${SLURM_RESTART_COUNT:-0} >= most)); then
    echo "job $SLURM_JOB_ID is unfinished, and has reached ERGOMF_MAX_REQUEUES=$most. Submit it again to go on." >&2
  else
    echo "requeueing job $SLURM_JOB_ID" >&2
    scontrol requeue "${SLURM_ARRAY_JOB_ID:-$SLURM_JOB_ID}${SLURM_ARRAY_TASK_ID:+_$SLURM_ARRAY_TASK_ID}"
  fi
  exit 75
}

run_or_requeue() {
  local status=0
  run_until_warned "$@" || status=$?
  if ((status == 75)); then requeue; fi
  return "$status"
}
