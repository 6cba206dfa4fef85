name: An endogenous regressor (Table 2)
seed: 1
replications: 5000
grid:
  rho: [0.01, 0.1, 0.3, 0.5, 0.7, 0.9]
  n: [50, 100, 200]
constants:
  theta: 1.25
  three_starts: {type: multistart, starts: 3, draw: normal, gradient_tolerance: 1e-5}
dgp:
  x: {distribution: normal}
  e, v: {distribution: normal, cov: [[1, rho], [rho, 1]]}
  z: x + v
  y: theta^2 * z + theta * z^2 + e
model:
  type: conditional_moment
  residual: y - theta^2 * z - theta * z^2
  given: [x]
  parameters: [theta]
estimators:
  NLS: {method: nls, search: $three_starts}
  DL: {method: dl, search: $three_starts}
  Fourier: {method: fourier, K: 5, search: $three_starts}
statistics: [bias, esd, mse]
