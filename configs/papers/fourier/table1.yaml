name: An exogenous regressor (Table 1)
seed: 1
replications: 5000
grid:
  mu: [0, 1]
  n: [50, 100, 200]
constants:
  theta: 1.25
  three_starts: {type: multistart, starts: 3, draw: normal, gradient_tolerance: 1e-5}
dgp:
  x: {distribution: normal, mean: mu}
  e: {distribution: normal}
  y: theta^2 * x + theta * x^2 + e
model:
  type: conditional_moment
  residual: y - theta^2 * x - theta * x^2
  given: [x]
  parameters: [theta]
estimators:
  NLS: {method: nls, search: $three_starts}
  DL: {method: dl, search: $three_starts}
  Fourier: {method: fourier, K: 5, search: $three_starts}
  OPIV: {method: opiv, search: $three_starts}
statistics: [bias, esd, mse]
