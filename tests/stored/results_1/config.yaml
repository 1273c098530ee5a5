config_version: 1
name: stored
settings: [small]
setting_definitions:
  small:
    p: 12
    figure: table1
    error: {kind: additive, level: 0.5}
    published_alpha: {caznrls: 0.2}
solvers: [caznrls, sparse_eiv]
sample_factors: [8]
replicates: 3
figure1_dimensions: []
datasets: []
