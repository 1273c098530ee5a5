# SparseEIV against cross-validated CaZnRLS on 20,000 rows, where any bias stands out.
name: tall
seed: 22360
solvers: [caznrls_cv, sparse_eiv]
python_solvers:
  caznrls_cv: {estimator: "cazn:CaZnRLSCV", label: CaZnRLSCV}
replicates: 12
beta: redrawn
figure1_dimensions: []
datasets: []

settings: [random]
setting_definitions:
  random:
    label: Random covariances
    p: 60
    sample_sizes: [20000]
    sparsity: 6
    effects: signed
    correlation: {kind: {each: [spectrum, wishart]}}
    distribution: {each: [normal, student_t]}
    error:
      each:
        - {kind: additive, level: 0.5}
        - {kind: multiplicative, level: 0.5}
        - {kind: missing, level: 0.25}
