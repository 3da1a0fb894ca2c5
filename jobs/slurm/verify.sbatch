#!/usr/bin/env bash
# A solve, and its verification against PETSc and particles:  jobs/submit verify FILE FOLDER [OPTIONS OF SOLVE]
#SBATCH --job-name=ergomf-verify --ntasks=4 --cpus-per-task=1 --time=01:00:00
#SBATCH --signal=B:USR1@180 --requeue --open-mode=append
set -euo pipefail
# shellcheck source=jobs/slurm/common.sh
source "${ERGOMF_JOBS:=$SLURM_SUBMIT_DIR/jobs}/slurm/common.sh"

# A job that is requeued during the verification has nothing left to solve.
result_folder=$2
mark=$2/.solved-in-job-$SLURM_JOB_ID
had_whole_time=1
if [[ ! -e $mark ]]; then
  had_whole_time=0
  # A stalled run, with status 3, has a solution to verify too.
  run_or_requeue srun "$ERGOMF" solve "$1" --out "$2" --resume "${@:3}" || (($? == 3))
  touch -- "$mark"
fi

status=0
run_until_warned srun "$ERGOMF" verify "$2" --tolerance "${ERGOMF_TOLERANCE:-1e-3}" || status=$?
if ((status == 75 && !had_whole_time)); then requeue; fi
rm -- "$mark"
# A verification has no checkpoint, so another attempt would fare no better.
if ((status == 75)); then echo "the verification does not fit into the time limit; ask for a longer --time" >&2; fi
exit "$status"
