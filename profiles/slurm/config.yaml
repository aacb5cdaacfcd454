# snakemake --profile profiles/slurm, or fmo-bench run --profile slurm
executor: slurm
jobs: 32
latency-wait: 60
slurm-init-seconds-before-status-checks: 10

# Exclusive runs go side by side, each on a node of its own.
resources:
  timed_jobs: 32

# set-resources:
#   solve:
#     constraint: "'icelake'"   # one kind of node, so that timings can be compared

# default-resources:
#   slurm_account: "'project'"
#   slurm_partition: "'batch'"

# On a cluster without accounting:
# slurm-status-command: squeue
# slurm-no-account: true
