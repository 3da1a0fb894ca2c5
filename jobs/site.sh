# shellcheck shell=bash
# The settings of your cluster. jobs/submit and every job script read this file.

# export SBATCH_ACCOUNT=my-project
# export SBATCH_PARTITION=compute
# export ERGOMF_GPU_PARTITION=gpu

# The modules that ergomf was built with.
# module load gcc openmpi hdf5 petsc cuda cudnn nccl

# What jobs/setup took from conda-forge, if anything.
# shellcheck source=jobs/environment.sh
source "$(dirname "${BASH_SOURCE[0]}")/environment.sh"

# The program, if it is neither in this checkout's build/ nor installed with these scripts.
# export ERGOMF=$HOME/opt/ergomf/bin/ergomf

# How srun starts MPI, where the site has no default; `srun --mpi=list` shows the choices.
if [[ $(scontrol show config 2>/dev/null) =~ MpiDefault\ *=\ *(none|\(null\)) ]]; then
  export SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-pmix}
fi
