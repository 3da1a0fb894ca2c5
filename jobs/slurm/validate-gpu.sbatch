#!/usr/bin/env bash
# Validates and times the CUDA back end, with one rank for each GPU:  jobs/submit validate-gpu FOLDER [OPTIONS]
#SBATCH --job-name=ergomf-validate --nodes=1 --ntasks-per-node=2 --gres=gpu:2 --cpus-per-task=8 --time=00:30:00
set -euo pipefail
export ERGOMF_GPUS=$SLURM_NTASKS ERGOMF_LAUNCHER="srun --gpu-bind=none --ntasks"
exec "${ERGOMF_JOBS:-$SLURM_SUBMIT_DIR/jobs}/validate-gpu" "$@"
