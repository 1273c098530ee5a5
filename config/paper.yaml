# The whole paper: 13,500 data sets, its three solvers, and Figure 1 up to p = 1000.
name: paper
solvers: [caznrls, cocolasso, ncl]
sample_factors: [4.0, 4.2, 4.4, 4.6, 4.8, 5.0, 5.2, 5.4, 5.6, 5.8, 6.0]
replicates: 100
replicates_per_job: 100
figure1_dimensions: [100, 200, 300, 400, 500, 600, 700, 800, 900, 1000]
datasets: []
