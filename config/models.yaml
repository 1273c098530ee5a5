# Mixed models, ordinal outcomes, trials and a range of errors. Each has error in x0 and missing
# values in x1, and every term is in.
name: models
seed: 31623
solvers: [sparse_eiv]
solver_options:
  sparse_eiv: {select: false}
replicates: 100
replicates_per_job: 50
figure1_dimensions: []
settings: [ordinal, trials, slopes, nested, crossed, between]
datasets: []

setting_definitions:
  ordinal: &base
    label: Ordinal, four levels
    figure: models
    p: 2
    sample_sizes: [400]
    correlation: {kind: ar, rho: 0.4}
    coefficients: [0.8, 0.4]
    error: &noisy {kind: additive, level: 0.5, columns: [x0], gaps: {x1: 0.2}}
    family: ordinal
  trials: {<<: *base, label: Events out of 8 trials, family: binomial, trials: 8, sample_sizes: [200]}
  slopes: &linear
    <<: *base
    label: Random slopes on both columns
    family: gaussian
    noise_sd: 1
    groups: {size: 12, sd: 1, slopes: {x0: 0.5, x1: 0.4}, correlation: 0.4}
    sample_sizes: [360]
  nested:
    <<: *linear
    label: Nested intercepts, logistic
    family: binomial
    groups: {size: 18, sd: 0.8, alike: 0.3, nested: {count: 3, sd: 0.6}}
  crossed:
    <<: *linear
    label: Crossed intercepts
    groups: {size: 12, sd: 0.8, alike: 0.3, crossed: {count: 12, sd: 0.6}}
  between:
    <<: *base
    label: Error SD 0.6, stated as 0.3 to 0.7
    family: gaussian
    noise_sd: 1
    error: {<<: *noisy, level: 0.6, assumed: {between: [0.3, 0.7]}}
