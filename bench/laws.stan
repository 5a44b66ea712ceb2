// Every observation law on one exponential field, for bench/law-stan.R. The laws are numbered as
// `observation_laws` lists them. Normal laws integrate the field out, which mixes best.
functions {
  // The log reference prior of (log phi, log eta).
  real log_reference(matrix r, matrix scaled, real eta, matrix x) {
    int n = rows(r);
    int m = n - cols(x);
    matrix[n, n] inverse_s = inverse_spd(add_diag(r, eta));
    matrix[n, cols(x)] sx = inverse_s * x;
    matrix[n, n] q = inverse_s - sx * (quad_form_sym(inverse_s, x) \ sx');
    matrix[n, n] w = (scaled .* r) * q;
    real ww = sum(w .* w') - square(trace(w)) / m;
    real we = sum(w .* q) - trace(w) * trace(q) / m;
    real ee = sum(q .* q) - square(trace(q)) / m;
    return 0.5 * log(ww * ee - square(we)) + log(eta);
  }
}
data {
  int law;
  int n;
  int p;
  matrix[n, n] distances;
  matrix[n, p] x;
  vector[n] y;
  int counts[n];
  vector[n] se;
  int m;
  int censored[m];
  // Without it every law has the prior of counts, which costs nothing.
  int with_reference;
  // The prior quantiles of log alpha at these normal scores.
  vector[2] score_ends;
  vector[101] log_alphas;
}
transformed data {
  int is_normal = law == 2 || law == 3;
  real far = max(distances);
}
parameters {
  vector[p] beta;
  real log_sigma;
  real<upper=log(100 * far / -log(0.05))> log_phi;
  real log_tau[law != 5];
  real<lower=0> excess[law == 1];
  real<lower=score_ends[1], upper=score_ends[2]> score[law == 6];
  vector<upper=0>[m] gaps;
  vector[is_normal ? 0 : n] white;
}
transformed parameters {
  real sigma2 = exp(2 * log_sigma);
  real phi = exp(log_phi);
  real tau2 = law == 5 ? 0 : exp(2 * log_tau[1]);
  real alpha = 1;
  if (law == 6) {
    real at = 1 + 100 * (score[1] - score_ends[1]) / (score_ends[2] - score_ends[1]);
    int k = 1;
    while (k < 100 && k + 1 < at) k += 1;
    alpha = exp(log_alphas[k] + (at - k) * (log_alphas[k + 1] - log_alphas[k]));
  }
}
model {
  matrix[n, n] r = exp(distances * (-1 / phi));
  vector[n] noise = (law == 1 ? 1e-9 : tau2 + 1e-9) + square(se);
  matrix[n, n] root = cholesky_decompose(add_diag(sigma2 * r, noise));
  vector[n] signal = x * beta;
  if (with_reference) {
    target += log_reference(r, distances / phi, tau2 / sigma2, x)
      - log1p(mean(square(se)) / (sigma2 + tau2));
  } else {
    target += log_sigma + log(0.05) / 2 * exp(log_sigma) - log_phi - far / 50 / phi;
    for (own in log_tau) target += own + log(0.05) / 2 * exp(own);
  }
  if (is_normal) {
    vector[n] whole = y;
    whole[censored] = y[censored] + gaps;
    whole ~ multi_normal_cholesky(signal, root);
  } else {
    white ~ std_normal();
    signal += root * white;
  }
  excess ~ gamma(2, 0.1);
  score ~ std_normal();
  if (law == 1) y ~ student_t(2 + excess[1], signal, sqrt(tau2));
  if (law == 4) counts ~ poisson_log(signal);
  if (law == 5) counts ~ bernoulli_logit(signal);
  if (law == 6) {
    vector[n] log_chance = alpha * log_inv_logit(signal);
    target += dot_product(y, log_chance) + dot_product(20 - y, log1m_exp(log_chance));
  }
}
