#!/usr/bin/env bash
# One run of a study as a task of a job array, or without an array the table:  jobs/submit study FILE FOLDER [OPTIONS]
#SBATCH --job-name=ergomf-study --cpus-per-task=1 --time=01:00:00
#SBATCH --signal=B:USR1@180 --requeue --open-mode=append
set -euo pipefail
# shellcheck source=jobs/slurm/common.sh
source "${ERGOMF_JOBS:=$SLURM_SUBMIT_DIR/jobs}/slurm/common.sh"

# The indices of an array are limited, so a large study has several arrays, each with a first run of its own.
first=0
if [[ $1 == --first=* ]]; then
  first=${1#*=}
  shift
fi

if [[ -z ${SLURM_ARRAY_TASK_ID:-} ]]; then exec "$ERGOMF" study "$1" --out "$2" --gather "${@:3}"; fi
run_or_requeue "$ERGOMF" study "$1" --out "$2" --index "$((first + SLURM_ARRAY_TASK_ID))" \
  --launcher "srun --ntasks={ranks}" "${@:3}"
