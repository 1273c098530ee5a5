# The study of ABSLOPE by Jiang and others (2022): ten equal effects among 100 columns with missing
# values. Their terms are selected at a probability of 0.5; SparseEIV's default is 0.3.
name: abslope
seed: 2022
solvers: [sparse_eiv]
solver_options:
  sparse_eiv: {threshold: {each: [0.5, 0.3]}}
replicates: 100
beta: redrawn
figure1_dimensions: []
datasets: []

settings: [gaps]
setting_definitions:
  gaps:
    label: ABSLOPE's design
    p: 100
    sample_sizes: [100]
    correlation: {kind: ar, rho: {each: [0, 0.5, 0.9]}}
    unit_norm: true
    sparsity: 10
    effects: equal
    effect_scale: 9.10456 # 3 √(2 ln p)
    noise_sd: 1
    error: {kind: missing, level: 0.1}

published:
  - &abslope
    source: ABSLOPE, Jiang and others
    setting: gaps
    metric: true_found # their power
    values:
      - {correlation.rho: 0, value: 0.969}
      - {correlation.rho: 0.5, value: 0.973}
      - {correlation.rho: 0.9, value: 0.765}
  - <<: *abslope
    metric: false_share # their FDR
    values:
      - {correlation.rho: 0, value: 0.016}
      - {correlation.rho: 0.5, value: 0.048}
      - {correlation.rho: 0.9, value: 0.300}
  - <<: *abslope
    metric: rmse # their relative error
    values:
      - {correlation.rho: 0, value: 0.202}
      - {correlation.rho: 0.5, value: 0.218}
      - {correlation.rho: 0.9, value: 0.657}
