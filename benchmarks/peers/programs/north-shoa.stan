functions {
  // S, E, I, Res, R and the onsets so far.
  vector slopes(real t, vector y, real contact, real epsilon, real cure, real failure, real leaving_I, real delta,
                real leaving_Res, data real mu, data real rho, data real population) {
    real infection = contact / population * y[1] * y[3];
    real progression = epsilon * y[2];
    return [
      mu * (population - y[1]) - infection + rho * y[5],
      infection - progression - mu * y[2],
      progression - leaving_I * y[3],
      failure * y[3] - leaving_Res * y[4],
      cure * y[3] + delta * y[4] - (mu + rho) * y[5],
      progression
    ]';
  }
}
data {
  int<lower=1> T;
  array[T] real times;
  array[T] int notified, died, resistant, survived;
  real population, rtol, atol;
  int max_steps;
}
transformed data {
  real mu = 0.015, rho = 0.008;
  vector[10] centre = [0, -3.5, -0.7, -0.7, 3.7, 0, 0.5, -3, -4, 0]';
  vector[10] spread = [0.6, 1.2, 0.5, 0.8, 1.6, 0.1, 0.9, 1.5, 1.3, 0.2]';
  vector[3] noise_rate = [15, 8, 8]';
}
parameters {
  vector[10] free;  // logs and log odds
  vector<lower=0>[3] positive;  // the noise of notified, died and resistant
}
model {
  real gamma = exp(free[1]), alpha1 = exp(free[2]), delta = exp(free[3]), trend = free[6];
  real detection = inv_logit(free[7]), fatality = inv_logit(free[8]), resistance = inv_logit(free[9]);

  real incidence = exp(free[5]) * (population / 1e5) / detection;
  real epsilon = exp(free[4]) + incidence / (0.5 * population);
  real leaving_I = (gamma + mu) / (1 - fatality), leaving_Res = mu + alpha1 + delta;
  real failure = resistance * gamma;
  real balanced_I = incidence / (trend + hypot(leaving_I, trend));
  real E = incidence / epsilon, I = balanced_I / exp(free[10]), Res = failure * I / leaving_Res;
  real R_per_S = gamma * I / ((mu + rho) * population);
  real S = (population - E - I - Res) / (1 + R_per_S);
  real contact = population * E * (trend + hypot(mu + epsilon, trend)) / (S * balanced_I);
  if (!(S > 0)) reject("the start is out of range");

  array[T] vector[6] y = ode_ckrk_tol(slopes, [S, E, I, Res, R_per_S * S, 0]', 0, times, rtol, atol, max_steps, contact,
                                      epsilon, gamma - failure, failure, leaving_I, delta, leaving_Res, mu, rho, population);
  vector[T] onsets = to_vector(y[:, 6]) - append_row(0, to_vector(y[:T - 1, 6]));
  // Every exit is in proportion to I, so the shares of the outcomes need no integral.
  real resistant_share = failure / (gamma + mu);
  vector[3] sizes = inv(square(positive) + 1e-9);

  free ~ normal(centre, spread);
  positive ~ gamma(2, noise_rate);
  notified ~ neg_binomial_2(detection * onsets, sizes[1]);
  died ~ beta_binomial(notified, sizes[2] / (1 - fatality), sizes[2] / fatality);
  resistant ~ beta_binomial(survived, sizes[3] / (1 - resistant_share), sizes[3] / resistant_share);
}
