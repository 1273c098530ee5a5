# The coverage of SparseEIV's intervals after selection, on random covariances. It is that of the
# normal approximation, which the default keeps in two thirds of these settings.
name: intervals
seed: 14142
solvers: [sparse_eiv]
solver_options:
  sparse_eiv: {engine: normal}
replicates: 100
beta: redrawn
figure1_dimensions: []
datasets: []

settings: [strong, weak, wide, heavy, selective, clusters]
setting_definitions:
  strong: &strong
    label: Effects of 1
    p: 40
    sample_sizes: [1000]
    correlation: {kind: spectrum}
    sparsity: 5
    effects: signed
    noise_sd: 1
    error:
      each:
        - {kind: additive, level: 0.5}
        - {kind: multiplicative, level: 0.5}
        - {kind: missing, level: 0.25}
  weak: {<<: *strong, label: Effects of 0.22, p: 60, sample_sizes: [400], effect_scale: 0.22}
  wide: {<<: *strong, label: Wide, p: 200, sample_sizes: [150]}
  heavy: {<<: *strong, label: Student's t, p: 20, sample_sizes: [2000], distribution: student_t}
  selective:
    <<: *strong
    label: Gaps that follow y
    p: 20
    error: {kind: missing, level: 0.25, follows: {each: [response, deviation]}}
  clusters:
    label: 24 clusters of 12, no effect
    p: 10
    sample_sizes: [288]
    sparsity: 0
    groups: {size: 12, sd: 1, alike: 0.9}
