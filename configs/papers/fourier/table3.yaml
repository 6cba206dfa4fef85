name: Noisy disturbances (Table 3)
seed: 1
replications: 5000
grid:
  sigma2: [0.1, 1, 4, 9, 16]
  n: [50, 100, 200]
constants:
  theta: 1.25
  half_width: 0.5  # the text says 1; paper.yaml gives the evidence
  three_starts: {type: multistart, starts: 3, draw: normal, gradient_tolerance: 1e-5}
dgp:
  x: {distribution: uniform, low: -half_width, high: half_width}
  e: {distribution: normal, cov: sigma2}
  y: theta^2 * x + theta * x^2 + e
model:
  type: conditional_moment
  residual: y - theta^2 * x - theta * x^2
  given: [x]
  parameters: [theta]
estimators:
  NLS: {method: nls, search: $three_starts}
  DL: {method: dl, search: $three_starts}
  Fourier: {method: fourier, K: 5, logistic: true, search: $three_starts}
statistics: [bias, esd, mse]
