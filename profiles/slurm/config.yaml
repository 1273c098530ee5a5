# snakemake --profile profiles/slurm
executor: slurm
jobs: 200
retries: 2 # each attempt asks for more memory and time
latency-wait: 60

# Your cluster's account and partition go here:
# default-resources:
#   slurm_account: my-account
#   slurm_partition: my-partition
