# Datta and Zou's (2017) study of CoCoLasso under additive error. α is cross-validated on each
# data set, as they chose λ.
name: datta_zou
seed: 2017
solvers: [cocolasso, caznrls, sparse_eiv]
replicates: 100
tuning: cv_each
figure1_dimensions: []
datasets: []

settings: [additive]
setting_definitions:
  additive:
    label: Datta and Zou
    p: 250
    sample_sizes: [100]
    correlation: {kind: ar, rho: 0.5}
    coefficients: [3, 1.5, 0, 0, 2]
    noise_sd: 3
    error: {kind: additive, level: {each: [0.75, 1, 1.25]}}

published:
  - source: CoCoLasso, Datta and Zou (at second hand)
    setting: additive
    metric: sum_squared_error
    statistic: median
    values:
      - {error.level: 0.75, value: 3.81}
      - {error.level: 1, value: 5.57}
      - {error.level: 1.25, value: 7.94}
