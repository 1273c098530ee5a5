# Wherever the default keeps the normal approximation with no warning, is it within 0.25 posterior SD
# of the sampler, with intervals within 15% as wide? `kept` is the share of such fits, and `broken`
# the share of all fits that miss. metrics.parquet has each fit's `extra.gap` and `extra.width`.
name: engines
seed: 30001
solvers: [default]
python_solvers:
  default:
    solver: "examples.engines:against_the_sampler"
    families: [gaussian, binomial, poisson, cox]
metrics: {kept: "examples.engines:kept", broken: "examples.engines:broken"}
replicates: 6
figure1_dimensions: []
datasets: []

settings: [linear, logistic, counts, survival]
setting_definitions:
  linear: &assorted
    generator: "examples.engines:assorted"
    p: 6
    sample_sizes: [400, 4000]
    options: {trouble: {each: [none, skewed, binary, missing_on_y, clusters]}}
  logistic:
    <<: *assorted
    family: binomial
    options: &events {trouble: {each: [none, skewed, binary, missing_on_y, clusters, rare]}}
  counts:
    <<: *assorted
    family: poisson
    options: {trouble: {each: [none, skewed, missing_on_y, clusters, overdispersed, zeros]}}
  survival: {<<: *assorted, family: cox, options: *events}
