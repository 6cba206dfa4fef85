name: Measurement error (Tables 1 and 2)
seed: 1
replications: 10000
grid:
  n: 100
  M: 5
  c: [0.5, 1, 2]
  noise:
    normal: {distribution: normal}
    chi2: {distribution: chi2, df: 1, standardize: true}
    neg_chi2: {distribution: chi2, df: 1, standardize: true, scale: -1}
    t3: {distribution: t, df: 3, standardize: true}
designs:
  - {n: 100, M: [5, 10], c: 0, noise: {none: normal}}
  - {n: 100, M: [5, 10]}
  - {n: 400, M: [10, 20], c: 0, noise: {none: normal}}
  - {n: 400, M: [10, 20]}
constants:
  theta: 3
  # Departures from the text; paper.yaml gives the evidence for each.
  sd: 0.4
  contaminated: [x]
  shrink: sqrt(100 / n)
dgp:
  x, z:
    process: hall_horowitz
    coef: 0.75
    sd: sd
    contamination: {probability: 0.05, scale: c * shrink, noise: $noise, series: $contaminated}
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
statistics:
  - rmse
  - {statistic: tail_probability, threshold: where(n == 100, 1, 0.5)}
  - {statistic: status_rate, status: outside_hull, scale: 100, name: failed_percent}
table: {panels: [statistic, n, M], rows: [c, noise], columns: [estimator]}
