# Designs with no convenient structure: random covariances, real covariates, missingness that
# follows something observed, and a signal spread over every column.
name: general
seed: 16180
solvers: [caznrls, imputed_lasso, mus, sparse_eiv]
solver_options:
  sparse_eiv: {engine: normal} # the default would sample two settings, for up to minutes a fit
replicates: 20
tuning: cv_once
beta: redrawn
figure1_dimensions: []
datasets: []

settings:
  - spectrum_additive
  - spectrum_multiplicative
  - wishart_missing
  - cancer_additive
  - digits_missing
  - gaps_by_chance
  - gaps_by_column
  - gaps_by_y
  - gaps_by_deviation
  - dense_signal

setting_definitions:
  spectrum_additive: &random
    label: Eigenvalues 1/j, additive 0.7
    figure: general
    p: 60
    sparsity: 6
    sample_sizes: [2000]
    correlation: {kind: spectrum}
    error: {kind: additive, level: 0.7}
  spectrum_multiplicative:
    <<: *random
    label: Eigenvalues 1/j, log-normal 0.5
    error: {kind: multiplicative, level: 0.5}
  wishart_missing:
    <<: *random
    label: Wishart, missing 0.3
    correlation: {kind: wishart}
    error: {kind: missing, level: 0.3}
  cancer_additive:
    label: Breast cancer's X, additive 0.3
    figure: general
    p: 30
    sample_sizes: [450]
    covariates: {table: "sklearn:breast_cancer"}
    error: {kind: additive, level: 0.3}
  digits_missing:
    label: Digits' X, missing 0.2
    figure: general
    p: 60
    sample_sizes: [1400]
    covariates: {table: "sklearn:digits"}
    error: {kind: missing, level: 0.2}
  gaps_by_chance: &gaps
    label: Gaps by chance
    figure: general
    p: 20
    sparsity: 4
    noise_sd: 1
    sample_sizes: [2000]
    correlation: {kind: spectrum}
    error: {kind: missing, level: 0.25}
  gaps_by_column:
    <<: *gaps
    label: Gaps that follow a column
    error: {kind: missing, level: 0.25, follows: column}
  gaps_by_y:
    <<: *gaps
    label: Gaps that follow y
    error: {kind: missing, level: 0.25, follows: response}
  gaps_by_deviation:
    <<: *gaps
    label: Gaps where y is extreme
    error: {kind: missing, level: 0.25, follows: deviation}
  dense_signal:
    <<: *random
    label: 60 small effects, missing 0.2
    sparsity: 60
    effect_scale: 0.1
    sample_sizes: [500]
    error: {kind: missing, level: 0.2}
