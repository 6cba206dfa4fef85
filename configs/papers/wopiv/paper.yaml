title: Improved estimation of dynamic models of conditional means and variances
citation: >-
  Wang, W., Wooldridge, J. M. and Xu, M. (2024). Improved estimation of dynamic models of conditional means
  and variances. Journal of Time Series Analysis. doi:10.1111/jtsa.12770
replications: 1000
tables:
  - number: 1
    title: GARCH(1,1)
    study: garch
    panels: [innovations]
    rows: [n, estimator]
    columns: [statistic, parameter]
  - number: 2
    title: CCC-GARCH(1,1)
    study: ccc
    panels: [innovations, statistic]
    rows: [n, estimator]
    columns: [parameter]
  - number: 3
    title: Diagonal BEKK
    study: bekk
    panels: [innovations]
    rows: [n, estimator]
    columns: [statistic, parameter]
  - number: 4
    title: GARCH(1,1), with the semiparametric estimator
    study: semiparametric
    panels: [innovations]
    rows: [n, estimator]
    columns: [statistic, parameter]
departures:
  - what: >-
      In Tables I and IV, GQMLE is the root of equation (28), whose derivative holds the lagged variance fixed
      (`derivative: frozen`). It is not the maximiser of the likelihood that section 5.1 defines. The other
      estimators start from that root.
    evidence: >-
      The root matches all 18 of GQMLE's MSEs in Table I. The maximiser matches 2, the printed values being 1.2
      to 1.8 times its own. Tables II and III are run with the maximiser.
    basis: stated
    where: {table: [1, 4]}
    as_printed:
      garch:
        estimators:
          GQMLE: {derivative: recursive}
          WOPIV: &from_the_peak {first_stage: {derivative: recursive}}
      semiparametric:
        estimators:
          GQMLE: {derivative: recursive}
          WOPIV: *from_the_peak
          HR_narrow: *from_the_peak
          HR_wide: *from_the_peak
  - what: >-
      In Tables I and IV, a root with a negative omega, alpha or beta is accepted (`bounded: false`), although
      the model has them positive.
    evidence: With such roots refused, 142 of Table IV's 144 cells match. Both misses are MSEs of HR_narrow.
    basis: inferred
    where: {table: [1, 4]}
    as_printed:
      garch:
        estimators:
          GQMLE: {bounded: true}
          WOPIV: &bounded {bounded: true, first_stage: {bounded: true}}
      semiparametric:
        estimators: {GQMLE: {bounded: true}, WOPIV: *bounded, HR_narrow: *bounded, HR_wide: *bounded}
  - what: >-
      The paper does not say what it did when an equation had no root. Here GQMLE then rests on the bound that
      its equation points beyond, and WOPIV and HR keep their first stage. Such samples stay in the statistics
      with the status `no_root`.
    evidence: >-
      About 1% of the samples at n = 200 have no root, and they weigh heavily in the MSE of omega. This rule was
      preferred after a comparison with the table: keeping the likelihood's peak for GQMLE instead lost the four
      MSEs of omega at n = 200 under skewness.
    basis: calibrated
    where: {table: 4, n: 200}
  - what: >-
      The paper gives HR's two bandwidths and no formula. Here it solves the efficient score equation with a
      Gaussian kernel whose standard deviation is the bandwidth, and with the frozen derivative.
    evidence: This matches all 36 of HR's MSEs. With the recursive derivative 21 match.
    basis: inferred
    where: {table: 4, estimator: [HR_narrow, HR_wide]}
  - what: The square root of the covariance matrix, which the paper leaves open, is the symmetric one.
    evidence: >-
      The working covariance matrix in section 4 has the root on both sides without a transpose. Simulating with
      a Cholesky factor doubles the mean squared z of Table III, from 0.9 to 1.9, and loses one cell.
    basis: inferred
    where: {table: [2, 3]}
  - what: >-
      The paper states no burn-in and offers equation (17) as one possible start of the variance. Here at least
      500 dates are burnt in, and the estimators start their recursions at the sample mean of the squares.
    evidence: These are the defaults, and no other start was tried.
    basis: inferred
notes:
  - where: {table: 4, n: 200, statistic: n_mse, parameter: [omega, beta]}
    text: >-
      A few samples with a distant root or none drive this MSE, so it depends on the solver, which the paper does
      not describe. Over many replications ours is below the printed value, by about a third for omega under
      skewness.
