#!/usr/bin/env bash
# A solve on CPUs:  jobs/submit solve-cpu FILE FOLDER [OPTIONS]
#SBATCH --job-name=ergomf --ntasks=4 --cpus-per-task=8 --time=04:00:00
#SBATCH --signal=B:USR1@180 --requeue --open-mode=append
set -euo pipefail
# shellcheck source=jobs/slurm/common.sh
source "${ERGOMF_JOBS:=$SLURM_SUBMIT_DIR/jobs}/slurm/common.sh"

result_folder=$2
run_or_requeue srun "$ERGOMF" solve "$1" --out "$2" --resume --device cpu "${@:3}"
