# Read on every run. Its keys override those of --profile, so keep the two profiles' keys apart.
scheduler: greedy
rerun-incomplete: true
show-failed-logs: true
