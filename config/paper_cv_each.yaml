# The paper's comparison at the middle sample size, with α cross-validated on every data set.
name: paper_cv_each
solvers: [caznrls, cocolasso, ncl]
sample_factors: [5.0]
replicates: 5
tuning: cv_each
figure1_dimensions: []
datasets: []
