# The paper's comparison at the middle sample size, with β* redrawn for every replicate.
name: paper_redrawn
solvers: [caznrls, cocolasso, ncl]
sample_factors: [5.0]
replicates: 20
beta: redrawn
figure1_dimensions: []
datasets: []
