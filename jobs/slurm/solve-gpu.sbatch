#!/usr/bin/env bash
# A solve on several nodes, with one rank for each GPU:  jobs/submit solve-gpu FILE FOLDER [OPTIONS]
# GPUs are asked for by node. Binding each to a task would put it in a cgroup that can break NCCL's peer access.
#SBATCH --job-name=ergomf --nodes=2 --ntasks-per-node=4 --gres=gpu:4 --cpus-per-task=4 --time=04:00:00
#SBATCH --signal=B:USR1@180 --requeue --open-mode=append
set -euo pipefail
# shellcheck source=jobs/slurm/common.sh
source "${ERGOMF_JOBS:=$SLURM_SUBMIT_DIR/jobs}/slurm/common.sh"

result_folder=$2
run_or_requeue srun --gpu-bind=none "$ERGOMF" solve "$1" --out "$2" --resume --device cuda "${@:3}"
