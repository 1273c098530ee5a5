# What an error level that is stated wrongly costs each estimator. The true level is 0.5 for the two
# kinds of noise, and 0.3 for missing values.
name: wrong_error
seed: 22360
solvers: [caznrls, cocolasso, ncl, sparse_eiv]
replicates: 30
tuning: cv_once
tuning_grid: [0.02, 0.04, 0.06, 0.08, 0.11, 0.14, 0.18, 0.24, 0.32, 0.42]
figure1_dimensions: []
settings: [additive, multiplicative, missing]
datasets: []

setting_definitions:
  additive: &base
    label: Additive error, SD 0.5
    p: 100
    sparsity: 5
    sample_sizes: [300]
    correlation: {kind: ar, rho: 0.5}
    error: {kind: additive, level: 0.5, assumed: {each: [0, 0.25, 0.5, 0.625, 0.75]}}
  multiplicative:
    <<: *base
    label: Log-normal error, log SD 0.5
    error: {kind: multiplicative, level: 0.5, assumed: {each: [0, 0.25, 0.5, 0.625, 0.75]}}
  missing:
    <<: *base
    label: 30% missing
    error: {kind: missing, level: 0.3, assumed: {each: [0, 0.15, 0.3, 0.375, 0.45]}}

displays:
  robustness:
    kind: lines
    measure: rmse
    x: error.assumed
    colour: solver
    panels: setting
    log: y
    labels: {error.assumed: level that was assumed}
  wrong_error:
    kind: table
    measure: rmse
    rows: [setting, error.assumed]
    columns: solver
    labels: {error.assumed: assumed}
