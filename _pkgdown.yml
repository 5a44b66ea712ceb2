destination: site

template:
  bootstrap: 5

reference:
  - title: Points
    desc: Bayesian kriging, and likelihood fits.
    contents:
      - geo_auto
      - geo_bayes
      - geo_glm
      - geo_ml
      - predict.geo_fit
      - simulate.geo_fit
      - geo_variogram
      - geo_cv
      - geo_compare
      - geo_simulate
      - geo_log_prior
  - subtitle: Choices
    contents: [correlation, learned_shape, transform_boxcox, observation_laws, errors_robust,
               censored, binomial_power, prior_field, errors_student, priors, approx_vecchia]
  - subtitle: Methods
    contents:
      - summary.geo_fit
      - tidy.geo_fit
      - geo_methods
      - model_functions
      - marginal_means
      - logLik.geo_ml
      - as_draws.geo_bayes
      - starts_with("plot.geo_")
  - title: Areas
    desc: Spatial autoregression, and Markov random fields.
    contents:
      - neighbours
      - moran_test
      - areal_ml
      - areal_methods
      - areal_impacts
      - breusch_pagan_test
      - predict.areal_ml
      - areal_auto
      - predict.areal_auto
      - areal_simulate
  - title: Counts in areas
    desc: Disease mapping.
    contents:
      - areal_bayes
      - expected_counts
      - prior_areal
      - areal_risk
      - areal_check
      - areal_bayes_methods
      - plot.areal_bayes
  - title: Grids
    contents: [lattice_arma, lattice_spectrum, lattice_methods]
  - title: Coefficients that vary over space
    contents: [gw_t, mvt_lm, gw_methods, predict.t_fit, plot.gw_t, gw_diagnostics,
               gw_variation_test]
  - title: Binary and bounded responses
    contents: [power_glm, prior_pc, dpc_alpha, power_methods, power_classify, plot.power_glm]
  - title: Scripts for OBASpatial
    contents: [tsroba, tsrobapred, dtsrprioroba, intmT]
  - title: Data sets
    contents: [soil_calcium, dataca20, bladder_tumours]
