# A solver written in R beside two of cazn's. It needs Rscript, with mice and glmnet.
name: r_example
solvers: [imputed_lasso, mice_glmnet, sparse_eiv]
command_solvers:
  mice_glmnet:
    label: mice and glmnet
    command: [Rscript, examples/mice_glmnet.R]
settings: [gappy]
setting_definitions:
  gappy:
    label: AR 0.5, missing 0.2
    p: 20
    correlation: {kind: ar, rho: 0.5}
    error: {kind: missing, level: 0.2}
    sparsity: 4
    sample_sizes: [100, 200, 400]
replicates: 5
figure1_dimensions: []
datasets: []
