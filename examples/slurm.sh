#!/bin/bash
# Runs a sweep or a study on a Slurm allocation. With qtsp on the PATH, and a store on shared disk:
#   sbatch examples/slurm.sh sweep spec.toml --store "$SCRATCH/results"
# Requeue the job, or submit it again, to resume.
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=2
#SBATCH --time=01:00:00
#SBATCH --signal=B:TERM@30
#SBATCH --requeue
#SBATCH --open-mode=append
set -u

# A token and ports of its own keep the job apart from any other on the same nodes.
RAY_AUTH_TOKEN=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')
export RAY_AUTH_TOKEN
exec {news}< <(exec qtsp cluster start --port 0 --dashboard-port 0 --block)
head=$!
trap 'kill "$head" ${nodes:-} 2>/dev/null; wait "$head"' EXIT
address=$(sed -n '/qtsp cluster join/{s/.* //p;q}' <&"$news")
[ -n "$address" ] || exit 1

others=$((SLURM_JOB_NUM_NODES - 1))
if [ "$others" -gt 0 ]; then
  srun --nodes="$others" --ntasks="$others" --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" \
    --exclude="$SLURMD_NODENAME" --kill-on-bad-exit=0 --wait=0 qtsp cluster join "$address" --block &
  nodes=$!
fi

# The signal before the time limit goes to the driver, which stores its last rows.
qtsp "$@" --address "$address" &
driver=$!
trap 'kill "$driver"; wait "$driver"; exit' TERM
wait "$driver"
