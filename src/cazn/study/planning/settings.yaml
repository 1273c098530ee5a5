# The paper's 15 settings. docs/config-keys.md lists the keys.
# published_alpha is what the authors' cross-validation chose.
setting_definitions:
  example1_low:
    label: Example 1, σ = 0.5
    figure: 2
    p: 500
    error: {kind: additive, level: 1.0}
    published_alpha: {caznrls: 0.26, cocolasso: 0.16}
  example1_high:
    label: Example 1, σ = 1
    figure: 2
    p: 500
    noise_sd: 1.0
    error: {kind: additive, level: 1.0}
    published_alpha: {caznrls: 0.26, cocolasso: 0.16}
  example2_low:
    label: Example 2, τ = 0.5
    figure: 3
    timing_figure: 10
    p: 1000
    error: {kind: additive, level: 0.5}
    published_alpha: {caznrls: 0.08, cocolasso: 0.06}
  example2_high:
    label: Example 2, τ = 1
    figure: 3
    timing_figure: 10
    p: 1000
    error: {kind: additive, level: 1.0}
    published_alpha: {caznrls: 0.18, cocolasso: 0.16}
  example3:
    label: Example 3, uniform X
    figure: 4
    p: 1000
    distribution: uniform
    error: {kind: additive, level: 0.5}
    published_alpha: {caznrls: 0.06, cocolasso: 0.06}
  example4_low:
    label: Example 4, τ = 0.5
    figure: 5
    p: 1000
    error: {kind: multiplicative, level: 0.5}
    published_alpha: {caznrls: 0.11, cocolasso: 0.08}
  example4_high:
    label: Example 4, τ = 0.8
    figure: 5
    p: 1000
    error: {kind: multiplicative, level: 0.8}
    published_alpha: {caznrls: 0.24, cocolasso: 0.18}
  example5:
    label: Example 5, Laplace X
    figure: 6
    p: 1000
    distribution: laplace
    error: {kind: multiplicative, level: 0.5}
    published_alpha: {caznrls: 0.08, cocolasso: 0.08}
  example6_low:
    label: Example 6, τ = 0.3
    figure: 7
    p: 1000
    error: {kind: missing, level: 0.3}
    published_alpha: {caznrls: 0.14, cocolasso: 0.11}
  example6_high:
    label: Example 6, τ = 0.5
    figure: 7
    p: 1000
    error: {kind: missing, level: 0.5}
    published_alpha: {caznrls: 0.24, cocolasso: 0.18}
  example7:
    label: Example 7, exponential X
    figure: 8
    p: 1000
    distribution: exponential
    error: {kind: missing, level: 0.3}
    published_alpha: {caznrls: 0.06, cocolasso: 0.06}
  example8:
    label: Example 8, SD 5 off the support
    figure: 9
    p: 250
    off_support_sd: 5
    error: {kind: additive, level: 0.75}
    published_alpha: {caznrls: 0.11, cocolasso: 0.11}
  table1_additive:
    label: Additive, τ = 1
    figure: table1
    p: 250
    correlation: {kind: ar, rho: 0.5}
    coefficients: [3, 1.5, 0, 0, 2]
    sample_sizes: [100]
    error: {kind: additive, level: 1.0}
    published_alpha: {caznrls: 0.32, cocolasso: 0.32}
  table1_multiplicative:
    label: Multiplicative, τ = 0.8
    figure: table1
    p: 250
    correlation: {kind: ar, rho: 0.5}
    coefficients: [3, 1.5, 0, 0, 2]
    sample_sizes: [100]
    error: {kind: multiplicative, level: 0.8}
    published_alpha: {caznrls: 0.32, cocolasso: 0.32}
  table1_missing:
    label: Missing, τ = 0.5
    figure: table1
    p: 250
    correlation: {kind: ar, rho: 0.5}
    coefficients: [3, 1.5, 0, 0, 2]
    sample_sizes: [100]
    error: {kind: missing, level: 0.5}
    published_alpha: {caznrls: 0.29, cocolasso: 0.32}
