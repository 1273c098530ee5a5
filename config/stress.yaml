# Harder designs than the paper's, with β* redrawn and every rival tuned on each data set.
name: stress
seed: 60221
solvers: [caznrls, cocolasso, naive_lasso, sparse_eiv]
sample_factors: [5.0]
replicates: 50
replicates_per_job: 25
tuning: cv_each
beta: redrawn
figure1_dimensions: []
datasets: []

settings:
  - ar_additive
  - ar_missing
  - compound_additive
  - compound_multiplicative
  - factor_additive
  - factor_missing
  - heavy_additive
  - heavy_multiplicative
  - unequal_errors
  - uneven_missing
  - no_signal

setting_definitions:
  ar_additive:
    label: AR 0.8, additive 0.5
    figure: stress
    p: 250
    correlation: {kind: ar, rho: 0.8}
    error: {kind: additive, level: 0.5}
  ar_missing:
    label: AR 0.8, missing 0.3
    figure: stress
    p: 250
    correlation: {kind: ar, rho: 0.8}
    error: {kind: missing, level: 0.3}
  compound_additive:
    label: Compound 0.5, additive 0.5
    figure: stress
    p: 250
    correlation: {kind: compound, rho: 0.5}
    error: {kind: additive, level: 0.5}
  compound_multiplicative:
    label: Compound 0.5, log-normal 0.5
    figure: stress
    p: 250
    correlation: {kind: compound, rho: 0.5}
    error: {kind: multiplicative, level: 0.5}
  factor_additive:
    label: 3 factors, additive 0.5
    figure: stress
    p: 250
    correlation: {kind: factor, rho: 0.5, factors: 3}
    error: {kind: additive, level: 0.5}
  factor_missing:
    label: 3 factors, missing 0.3
    figure: stress
    p: 250
    correlation: {kind: factor, rho: 0.5, factors: 3}
    error: {kind: missing, level: 0.3}
  heavy_additive:
    label: Student t X, additive 0.5
    figure: stress
    p: 250
    distribution: student_t
    error: {kind: additive, level: 0.5}
  heavy_multiplicative:
    label: Student t X, log-normal 0.5
    figure: stress
    p: 250
    distribution: student_t
    error: {kind: multiplicative, level: 0.5}
  unequal_errors:
    label: AR 0.5, additive 0 to 1
    figure: stress
    p: 250
    correlation: {kind: ar, rho: 0.5}
    error: {kind: additive, level: [0.0, 1.0]}
  uneven_missing:
    label: AR 0.5, missing 0 to 0.7
    figure: stress
    p: 250
    correlation: {kind: ar, rho: 0.5}
    error: {kind: missing, level: [0.0, 0.7]}
  no_signal:
    label: β* = 0, additive 0.5
    figure: stress
    p: 250
    sparsity: 0
    error: {kind: additive, level: 0.5}
