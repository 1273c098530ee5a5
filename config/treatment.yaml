# A treatment that is always in the model, beside confounders that are read with error.
name: treatment
seed: 17320
solvers: [sparse_eiv]
solver_options:
  sparse_eiv: {always: [dose]}
replicates: 100
figure1_dimensions: []
datasets: []

settings: [tall, wide]
setting_definitions:
  tall:
    generator: "examples.treatment:confounded"
    p: 30
    sample_sizes: [500]
    options: {effect: 0.5, confounding: {each: [0.12, 0.8]}}
  wide:
    generator: "examples.treatment:confounded"
    p: 300
    sample_sizes: [200]
    options: {effect: {each: [0, 0.5]}, confounding: 0.2}
