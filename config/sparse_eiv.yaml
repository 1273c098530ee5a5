# SparseEIV against CaZnRLS at the authors' α: all 15 settings at the middle sample size.
name: sparse_eiv
seed: 31415
solvers: [caznrls, sparse_eiv]
sample_factors: [5.0]
replicates: 50
figure1_dimensions: []
datasets: []
