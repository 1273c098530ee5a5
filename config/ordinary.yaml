# An analyst's ordinary tables, with every term in: skewed and 0/1 columns, terms, limits and
# groups. x0 is the column in doubt, and x1 an exact one that correlates with it.
name: ordinary
seed: 24494
solvers: [sparse_eiv]
solver_options:
  sparse_eiv: {select: false}
replicates: 40
figure1_dimensions: []
datasets: []

settings:
  - interaction
  - square
  - limit
  - limit_logistic
  - skewed_logistic
  - skewed_counts
  - humps_counts
  - skewed_gaps
  - rare_gaps
  - misread
  - clustered
  - group_gaps
  - skewed_cox
  - event_gaps
  - mixed
  - logarithm
  - real_limits

setting_definitions:
  interaction: &two
    label: Noisy × treatment, with no effect
    figure: ordinary
    p: 2
    sample_sizes: [1000]
    correlation: {kind: ar, rho: 0.45}
    noise_sd: 1
    shapes: {x1: {law: bernoulli, p: 0.5}}
    terms: {x0: 1, x1: 0, "x0:x1": 0}
    error: &noisy {kind: additive, level: 0.7, columns: [x0]}
  square:
    <<: *two
    label: A noisy value and its square
    terms: {x0: 1, I(x0**2): 0.5}
  limit:
    <<: *two
    label: Log-normal, 40% under a limit
    shapes: {x0: {law: lognorm, s: 1}}
    terms: {x0: 0.5, x1: 0.3}
    error: &exact {kind: additive, level: 0}
    limits: {lower: {x0: 0.78}}
  limit_logistic:
    <<: *two
    label: Gamma under a limit, logistic
    family: binomial
    shapes: &gamma {x0: {law: gamma, a: 2}}
    terms: {x0: 0.6, x1: 0.3}
    intercept: -1.2
    error: *exact
    limits: {lower: {x0: 1.4}}
  skewed_logistic:
    <<: *two
    label: Log-normal with error, logistic
    family: binomial
    shapes: {x0: {law: lognorm, s: 0.8}}
    terms: {x0: 0.8, x1: 0.3}
    intercept: -1.1
  skewed_counts:
    <<: *two
    label: Gamma with error, Poisson
    family: poisson
    shapes: *gamma
    terms: {x0: 0.4, x1: 0.3}
    intercept: -0.8
  humps_counts:
    <<: *two
    label: Two humps with error, Poisson
    family: poisson
    shapes: {x0: {law: dgamma, a: 9, scale: 0.133}}
    terms: {x0: 0.5, x1: 0.3}
  skewed_gaps:
    <<: *two
    label: Chi-squared, gaps that follow y
    shapes: {x0: {law: chi2, df: 2}}
    terms: {x0: 0.3, x1: 0.3}
    error: &by_y {kind: missing, level: 0.4, follows: response, columns: [x0]}
  rare_gaps:
    <<: *two
    label: Rare 0/1, gaps that follow y, logistic
    family: binomial
    sample_sizes: [2000]
    shapes: {x0: {law: bernoulli, p: 0.1}}
    terms: {x0: 1.5, x1: 0.3}
    error: *by_y
  misread:
    <<: *two
    label: 0/1, misread in 10–20%
    shapes: {x0: {law: bernoulli, p: 0.3}}
    terms: {x0: 1.5, x1: 0.3}
    error: *exact
    misclassified: {x0: [0.8, 0.9]}
  clustered:
    <<: *two
    label: Alike within groups, with error
    terms: {x0: 1}
    groups: {size: 20, sd: 1, alike: {x0: 0.85}}
  group_gaps:
    <<: *two
    label: One value a group, with gaps
    terms: {x0: 1, x1: 0.3}
    groups: {size: 5, sd: 0.7, alike: {x0: 1}}
    error: {kind: missing, level: 0.6, columns: [x0]}
  skewed_cox:
    <<: *two
    label: Log-normal with error, Cox
    family: cox
    shapes: {x0: {law: lognorm, s: 0.7}}
    terms: {x0: 0.5, x1: 0.3}
    intercept: -0.6
  event_gaps:
    <<: *two
    label: Gaps that follow the event, Cox
    family: cox
    shapes: *gamma
    terms: {x0: 0.4, x1: 0.3}
    intercept: -0.8
    error: {kind: missing, level: 0.45, follows: event, columns: [x0]}
  mixed:
    <<: *two
    label: Five kinds at once
    p: 5
    correlation: {kind: compound, rho: 0.25}
    shapes:
      x1: {law: lognorm, s: 0.7}
      x2: {law: bernoulli, p: 0.35}
      x3: {law: randint, low: 0, high: 3}
    terms: {x0: 0.4, x1: 0.4, x2: 0.5, C(x3): [0.3, 0.6], x4: 0.3, "x0:x4": -0.3}
    error: {kind: additive, level: 0.5, columns: [x0], gaps: {x3: 0.2}}
    limits: {lower: {x1: 0.7}}
    misclassified: {x2: [0.85, 0.95]}
  logarithm:
    <<: *two
    label: Log of a multiplied value, logistic
    family: binomial
    shapes: {x0: {law: gamma, a: 3}, x1: {law: t, df: 4}}
    terms: {log(x0): 0.8, x1: 0.4}
    intercept: -0.7
    error: {kind: multiplicative, level: 0.4, columns: [x0], gaps: {x1: 0.3}}
  real_limits:
    label: Real X, a third under limits
    figure: ordinary
    p: 4
    sample_sizes: [450]
    noise_sd: 1
    covariates:
      table: "sklearn:breast_cancer"
      ignore: [mean radius, mean perimeter]
    terms: {x0: 0.3, x1: 0.5, x2: 0, x3: -0.4}
    limits: {lower: {x1: -0.55, x3: -0.58}}
