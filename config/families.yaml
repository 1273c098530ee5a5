# Binary, count and survival outcomes, against a lasso after mean or iterative imputation.
# Most of these fits are sampled, so the study takes some hours of one core.
name: families
seed: 27182
solvers: [naive_lasso, imputed_lasso, sparse_eiv]
replicates: 20
beta: redrawn
figure1_dimensions: []
datasets: []

settings: [binary, counts, survival]
setting_definitions:
  binary: &base
    label: Binary outcome
    figure: families
    family: binomial
    p: 30
    sparsity: 4
    sample_sizes: [500, 1500, 4000]
    correlation: {kind: spectrum}
    error: {kind: additive, level: 0.6, gaps: 0.15}
  counts:
    <<: *base
    label: Counts
    family: poisson
    effect_scale: 0.5
  survival:
    <<: *base
    label: Time to an event
    family: cox
