# Study designs, each with error in x0 and gaps in x1, and with every term in.
name: designs
seed: 26457
solvers: [sparse_eiv]
solver_options:
  sparse_eiv: {select: false}
replicates: 100
figure1_dimensions: []
datasets: []

settings: [same_visit, pairs, strata, late_entry, coarse_times, survey, validation]
setting_definitions:
  pairs:
    label: Matched pairs
    figure: designs
    p: 2
    sample_sizes: [600]
    correlation: {kind: ar, rho: 0.4}
    coefficients: [0.8, 0.4]
    noise_sd: 1
    error: {kind: additive, level: 0.5, columns: [x0], gaps: {x1: 0.2}}
    family: binomial
    strata: {size: 2, cases: 1, alike: 0.3}
  strata:
    label: 60 strata that confound, linear
    figure: designs
    p: 2
    sample_sizes: [600]
    correlation: {kind: ar, rho: 0.4}
    coefficients: [0.8, 0.4]
    noise_sd: 1
    error: {kind: additive, level: 0.5, columns: [x0], gaps: {x1: 0.2}}
    strata: {size: 10, sd: 1, alike: 0.3}
  same_visit: &plain
    label: Replicates with correlated errors and a shift
    figure: designs
    p: 2
    sample_sizes: [600]
    correlation: {kind: ar, rho: 0.4}
    coefficients: [0.8, 0.4]
    noise_sd: 1
    error:
      kind: additive
      level: 0.6
      gaps: {x1: 0.2}
      replicates: {readings: 2, share: 0.5, correlation: 0.7, shifts: [0.5, 0]}
  late_entry:
    <<: *plain
    label: Late entry
    family: cox
    error: &noisy {kind: additive, level: 0.5, columns: [x0], gaps: {x1: 0.2}}
    late_entry: 0.7
  coarse_times: {<<: *plain, label: Coarse times, family: cox, error: *noisy, time_unit: 0.7}
  survey:
    <<: *plain
    label: Sampling that follows y
    error: *noisy
    survey: {follows: response, strength: 2}
  validation:
    <<: *plain
    label: y known in a third, and a biased proxy
    error: *noisy
    validation: {share: 0.33, error: 0.6, slope: 0.8}
