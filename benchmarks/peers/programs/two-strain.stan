functions {
  // S, S_E, E1, E2, I_s, E_r, I_r, R, and so far: the onsets, and the person-time in I_s and in I_r.
  // The flows of preventive therapy are left out, as the model holds them at 0.
  vector slopes(real t, vector y, real contact_s, real contact_r, real k1, real k2, real k3, real j, real rho,
                real gamma_s, real cure_s, real failure, real leaving_s, real phi_r, real leaving_r,
                data real mu, data real h, data real gamma_r, data real population) {
    real S = y[1], S_E = y[2], E1 = y[3], E2 = y[4], I_s = y[5], E_r = y[6], I_r = y[7], R = y[8];
    real N = sum(y[:8]);
    real lambda_s = contact_s * I_s / N, lambda_r = contact_r * I_r / N, force = lambda_s + lambda_r;
    real m2 = square((I_s + I_r) / N);
    real education = 0.18 * m2 / (0.0009 + m2) * S;
    real exposed = 0.4 * S_E, fast = rho * S, slow = S - fast + h * R;
    real latent = E1 + E2, reinfection = gamma_s * lambda_s, leaving_latent = reinfection + lambda_r + mu;
    real onsets_s = lambda_s * (fast + 0.05 * exposed) + reinfection * latent + k1 * E1 + k3 * E2;
    real from_E_r = (gamma_r * lambda_r + lambda_s + k2) * E_r;
    real onsets_r = lambda_r * (fast + 0.01 * exposed + latent) + from_E_r;
    real superinfection = lambda_r * I_s;
    return [
      mu * population - education - (force + mu) * S,
      education - force * exposed - mu * S_E,
      lambda_s * (slow + 0.95 * exposed) - (leaving_latent + k1 + j) * E1,
      j * E1 - (leaving_latent + k3) * E2,
      onsets_s - superinfection - leaving_s * I_s,
      failure * I_s + lambda_r * (slow + 0.99 * exposed) - from_E_r - mu * E_r,
      onsets_r + superinfection - leaving_r * I_r,
      cure_s * I_s + phi_r * I_r - (h * force + mu) * R,
      onsets_s + onsets_r,
      I_s,
      I_r
    ]';
  }

  vector by_period(array[] real so_far) {
    return to_vector(so_far) - append_row(0, to_vector(so_far[:size(so_far) - 1]));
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
  real mu = 0.015, h = 0.99, gamma_r = 0.02;
  vector[19] centre = [-2.837, -6.89, 0.62, -2.8, 0, -3, -0.7, -1.32, -0.75, 0, 1, 3.7, 0, 0.5, -3, -4, 0, -0.5, -0.2]';
  vector[19] spread = [0.32, 0.58, 0.068, 0.8, 0.6, 0.6, 0.5, 0.25, 0.57, 1, 0.7, 1.6, 0.1, 0.9, 1.5, 1.3, 0.2, 1, 0.7]';
  vector[3] noise_rate = [15, 8, 8]';
}
parameters {
  vector[19] free;  // logs and log odds
  vector<lower=0>[3] positive;  // the noise of notified, died and resistant
}
model {
  real k1 = exp(free[1]), k3 = exp(free[2]), j = exp(free[3]), rho = inv_logit(free[4]), phi_s = exp(free[5]);
  real k2 = exp(free[6]), phi_r = exp(free[7]), reinfection_risk = inv_logit(free[8]), fitness = inv_logit(free[9]);
  real acquired = inv_logit(free[10]), lethality = exp(free[11]), notified_start = exp(free[12]), trend = free[13];
  real detection = inv_logit(free[14]), fatality_odds = exp(free[15]), resistance = inv_logit(free[16]);
  real balance = exp(free[17]), reactivation = inv_logit(free[18]), latent_ceiling = inv_logit(free[19]);

  real d_s = fatality_odds * (phi_s + mu), d_r = lethality * d_s;
  real leaving_s = phi_s + mu + d_s, leaving_r = phi_r + mu + d_r;
  real cure_s = phi_s * (1 - resistance) / (1 - resistance * (1 - acquired)), failure = phi_s - cure_s;
  real incidence = notified_start * (population / 1e5) / detection;
  real incidence_r = resistance * (1 - acquired) * incidence, incidence_s = incidence - incidence_r;
  real early_risk = k1 / (k1 + j + mu), first_risk = rho + (1 - rho) * early_risk;
  real gamma_s = reinfection_risk * first_risk;
  real E2 = population / (1 / latent_ceiling + k3 * population / (reactivation * incidence_s));
  real I_s = incidence_s / (trend + hypot(leaving_s, trend)), I_r = incidence_r / (trend + hypot(leaving_r, trend));
  real R_ratio = cure_s * I_s / (mu * population), others = (population - E2 - I_s - I_r) / (1 + R_ratio);
  real R = R_ratio * others, recent = incidence_s - k3 * E2, recent_r = fitness * recent / incidence_s * incidence_r;
  real rough_force = recent / (first_risk * others + gamma_s * E2 + h * early_risk * R);
  real E1_per_S = balance * rough_force * (1 - rho + h * R_ratio) / (k1 + j + mu);
  real E_r_per_S = (incidence_r - recent_r) / ((k2 + rough_force) * others);
  real S = others / (1 + E1_per_S + E_r_per_S), E1 = E1_per_S * S, E_r = E_r_per_S * S;
  real contact_s = recent * population / (I_s * (first_risk * S + gamma_s * (E1 + E2) + h * early_risk * R));
  real contact_r = recent_r * population / (I_r * (rho * S + E1 + E2 + I_s + gamma_r * E_r));
  if (!(others > 0)) reject("the start is out of range");

  array[T] vector[11] y = ode_ckrk_tol(slopes, [S, 0, E1, E2, I_s, E_r, I_r, R, 0, 0, 0]', 0, times, rtol, atol, max_steps,
                                       contact_s, contact_r, k1, k2, k3, j, rho, gamma_s, cure_s, failure, leaving_s,
                                       phi_r, leaving_r, mu, h, gamma_r, population);
  vector[T] time_s = by_period(y[:, 10]), time_r = by_period(y[:, 11]);
  vector[T] deaths = d_s * time_s + d_r * time_r, exits = leaving_s * time_s + leaving_r * time_r;
  vector[T] died_share = deaths ./ exits, resistant_share = (failure * time_s + phi_r * time_r) ./ (exits - deaths);
  vector[3] sizes = inv(square(positive) + 1e-9);

  free ~ normal(centre, spread);
  positive ~ gamma(2, noise_rate);
  notified ~ neg_binomial_2(detection * by_period(y[:, 9]), sizes[1]);
  died ~ beta_binomial(notified, sizes[2] ./ (1 - died_share), sizes[2] ./ died_share);
  resistant ~ beta_binomial(survived, sizes[3] ./ (1 - resistant_share), sizes[3] ./ resistant_share);
}
