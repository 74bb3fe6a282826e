#!/usr/bin/env bash
# One array task for each line of a list of models:
#
#     ls models/*.mps > models.txt
#     sbatch --array=1-"$(wc -l < models.txt)" slurm_array.sh models.txt results
#
# Slurm sends SIGTERM a minute before the time is up, and fdipa then writes its best iterate and bound.
#SBATCH --job-name=fdipa
#SBATCH --cpus-per-task=2
#SBATCH --mem=4G
#SBATCH --time=01:00:00
#SBATCH --signal=B:TERM@60
set -euo pipefail

model=$(sed -n "${SLURM_ARRAY_TASK_ID}p" "$1")
mkdir -p "$2"

# With exec, the signal reaches fdipa and its exit code becomes the task's.
exec fdipa solve "$model" --threads "${SLURM_CPUS_PER_TASK:-1}" --json --solution "$2/{name}.json"
