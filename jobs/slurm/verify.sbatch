#!/usr/bin/env bash
# A solve, and its verification against PETSc and particles:  jobs/submit verify FILE FOLDER [OPTIONS OF SOLVE]
#SBATCH --job-name=ergomf-verify --ntasks=4 --cpus-per-task=1 --time=01:00:00
#SBATCH --signal=B:USR1@180 --requeue --open-mode=append
set -euo pipefail
# shellcheck source=jobs/slurm/common.sh
source "${ERGOMF_JOBS:=$SLURM_SUBMIT_DIR/jobs}/slurm/common.sh"

# A stalled run, with status 3, has a solution to verify too.
run_or_requeue srun "$ERGOMF" solve "$1" --out "$2" --resume "${@:3}" || (($? == 3))
run_or_requeue srun "$ERGOMF" verify "$2" --tolerance "${ERGOMF_TOLERANCE:-1e-3}"
