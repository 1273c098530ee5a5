# What a study's config need not say. docs/config-keys.md describes each key.
name: study
seed: 2019
solvers: [sparse_eiv]
solver_options: {}
solver_settings: {}
solver_resources: {}
command_solvers: {}
python_solvers: {}
metrics: {}
sample_factors: [4.0, 5.0, 6.0]
replicates: 20
replicates_per_job: 100
tuning: published
tuning_grid: [0.06, 0.08, 0.11, 0.14, 0.16, 0.18, 0.20, 0.22, 0.24, 0.26, 0.29, 0.32] # the paper's
tuning_folds: 5
beta: fixed
figure1_dimensions: []
store_matrices: false
reference: null
published: []
datasets: []
displays: {}
