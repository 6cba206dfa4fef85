name: Perturbed covariance (Figure 4.1)
seed: 1
replications: 10000
grid:
  n: 400
  j: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23,
      24, 25, 26, 27, 28, 29, 30, 31, 32, 33, 34, 35, 36, 37, 38, 39, 40, 41, 42, 43, 44,
      45, 46, 47, 48, 49, 50, 51, 52, 53, 54, 55, 56, 57, 58, 59, 60, 61, 62, 63]
constants:
  theta: 3
  M: 10
  delta: 0.1 * sin(2 * pi * j / 64)
  rho: 0.1 * sqrt(2) * cos(2 * pi * j / 64)
  sd: 0.4  # a departure from the text; paper.yaml gives the evidence
dgp:
  x, z: {process: hall_horowitz, coef: 0.75, sd: sd, ratio: 1 + delta, correlation: rho}
model:
  type: moment
  moments:
    - exp(-0.72 - theta * (x + z) + 3 * z) - 1
    - z * (exp(-0.72 - theta * (x + z) + 3 * z) - 1)
  parameters: {theta: {bounds: [0, 10]}}
estimators:
  EL: {method: el, block_length: M}
  MHDE: {method: mhde, block_length: M}
  ET: {method: et, block_length: M}
  GMM: {method: gmm, lags: M - 1, first_weight: identity, center: false}
  CUE: {method: cue, lags: M - 1, center: false}
drop_together: true
statistics: [rmse, {statistic: tail_probability, threshold: 1}]
