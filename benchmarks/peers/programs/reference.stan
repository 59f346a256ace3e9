// The reference model as a fit to notifications alone has it. The state is in shares of the population.
functions {
  // What changes within a year, at the calendar time `year`: the rate of diagnosis and the factor on transmission.
  real progress_at(real year) {
    real era = (year - 2002) / 10;
    return era / sqrt(1 + era^2) - 1.3 / sqrt(1 + 1.3^2);
  }
  real levelled(real odds, real most) {
    return odds / sqrt(1 + square(odds / most));
  }
  // The rates that ART coverage sets: early and late onset, symptoms, cure and death untreated, the three ways off
  // treatment, and the pace of disease. p holds the parameters in their natural units.
  vector rates_at(real art, vector p, real hiv) {
    real hiv_risk = p[14] * (1 - 0.65 * art), risk = 1 / (1 - hiv * (1 - 1 / hiv_risk)), pace = 1 / (1 - 0.7 * hiv);
    real untreated = (1 - hiv) * p[11] + hiv * (0.78 - 0.23 * art), exits = pace / ((1 - p[12]) * p[10]);
    real treated = p[2] + (1 - p[2]) * hiv * (0.06 - 0.04 * art), survivors = (1 - treated) / p[5];
    return [p[6] * risk, p[7] * risk, pace / (p[12] * p[10]), (1 - untreated) * exits, untreated * exits,
            survivors * (1 - p[3]), survivors * p[3], treated / p[5] + p[4], pace]';
  }
  // S, E, L, A, I, T, R, U and the starts of treatment so far.
  vector slopes(vector y, vector r, vector p, real beta, real diagnosis) {
    real force = beta * (p[13] * y[4] + y[5]), again = (1 - p[9]) * force, leaving = again + 0.015;
    real early = r[1] * y[2], late = r[2] * y[3], symptoms = r[3] * y[4], cure = r[4] * y[5], death = r[5] * y[5];
    real starts = diagnosis * y[5], completed = r[6] * y[6], dropped = r[7] * y[6], lost = r[8] * y[6];
    real infection = force * y[1], cleared = p[8] * y[3];
    return [
      0.015 * (1 - y[6] - y[1]) + lost + death + cleared - infection,
      infection + again * (y[3] + y[7] + y[8]) - early - 0.887 * y[2],
      0.872 * y[2] + 0.5 * (y[7] + y[8]) - late - cleared - leaving * y[3],
      early + late + 0.032 * y[7] + 0.14 * y[8] - symptoms - 0.015 * y[4],
      symptoms - cure - death - starts - 0.015 * y[5],
      starts - completed - dropped - lost,
      completed - (leaving + 0.532) * y[7],
      cure + dropped - (leaving + 0.64) * y[8],
      starts
    ]';
  }
  real needed(real leaving, real growth) {
    return 0.25 * leaving + growth + hypot(0.75 * leaving, growth);
  }
  real growth_at(vector unknowns, real trend) {
    return trend - fmin(trend, 0) / (1 + (exp(unknowns[2]) / 0.03)^4);
  }
  // Given the logs of the force of infection and of S, the balanced start follows from the people with symptoms.
  vector balanced(vector unknowns, real trend, real wanted, vector r, vector p, real diagnosis) {
    real force = exp(unknowns[1]), growth = growth_at(unknowns, trend);
    real again = (1 - p[9]) * force, I = wanted / (1 + (force / 10)^4);
    real A = I * needed(r[4] + r[5] + diagnosis + 0.015, growth) / r[3];
    real T = diagnosis * I / needed(r[6] + r[7] + r[8], growth);
    real R = r[6] * T / (again + needed(0.547, growth)), U = (r[4] * I + r[7] * T) / (again + needed(0.655, growth));
    real onsets = A * needed(r[3] + 0.015, growth) - 0.032 * R - 0.14 * U;
    real leaving_L = again + needed(r[2] + p[8] + 0.015, growth), settled = 0.5 * (R + U);
    real E = (onsets - r[2] * settled / leaving_L) / (r[1] + r[2] * 0.872 / leaving_L);
    real L = (0.872 * E + settled) / leaving_L;
    return [exp(unknowns[2]), E, L, A, I, T, R, U, 0]';
  }
  vector gaps(vector unknowns, real trend, real I, vector r, vector p, real diagnosis) {
    vector[9] y = balanced(unknowns, trend, I, r, p, diagnosis);
    real at_risk = y[1] + (1 - p[9]) * (y[3] + y[7] + y[8]);
    return [log(y[2] * needed(r[1] + 0.887, growth_at(unknowns, trend)) / at_risk) - unknowns[1], log(sum(y))]';
  }
}
data {
  int<lower=1> T, steps;
  array[T] int notified;
  vector[T] people;
  real first_year;
}
transformed data {
  vector[15] centre = [3.7, -3.48, -2, -3.5, -0.69, -2.494, -7.42, -4.2, 0.7, 1.15, 0.1, -1.4, 1.45, 3.61, -4.68]';
  vector[15] spread = [1.6, 0.654, 0.5, 0.8, 0.15, 0.25, 0.25, 0.5, 0.5, 0.11, 0.25, 0.55, 0.5, 0.459, 1.02]';
  array[6] int shares = {2, 3, 9, 11, 12, 13};
  vector[T] counts = to_vector(notified) + 0.5;
  real h = 1.0 / steps, progress = progress_at(first_year);
}
parameters {
  vector[26 + 2 * T - 1] point;  // 15 logs and log odds, 11 standard normal values, and then the two walks
}
model {
  vector[15] p = exp(point[:15]);
  p[shares] = p[shares] ./ (1 + p[shares]);
  vector[11] z = point[16:26];
  real common = p[1] / (p[1] + 40) - 0.5, most = sqrt(1 + 4000 / p[1]) - 1;
  real walk = exp(-2.6 - 0.275 * common - 0.105 * progress + 0.479 * z[10]), unsteady = log(walk / 0.06);
  real trend = -0.0223 - 0.0359 * common - 0.00451 * progress + 0.0273 * z[1];
  real gain = 0.706 - 0.296 * common + 0.736 * z[5];
  real drift = -0.0228 - 0.0232 * common + 0.0172 * gain + 0.0105 * z[2];
  real transmission_walk = exp(-3.78 + 0.154 * unsteady + 0.387 * z[3]);
  real log_delay = -1.14 + 2.62 * common - 0.541 * unsteady + 0.107 * progress + 1.2 * z[4];
  real fall = -0.18 + 0.0868 * log_delay + 0.195 * z[6], recovery = 0.155 + 0.106 * fall + 0.11 * z[7];
  real log_odds = 1.65 - 1.63 * common - 0.342 * unsteady - 0.0869 * progress + 0.665 * z[8];
  real reporting_gain = 1.09 + 0.548 * common + 0.179 * unsteady + 0.385 * z[9];
  real hiv = inv_logit(-3.04 + 1.46 * common + 1.41 * z[11]);

  vector[9] r = rates_at(fmin(0.04 * fmax(first_year - 2004, 0), 0.8), p, hiv);
  real diagnosis = r[9] / (1.0 / 12 + levelled(exp(log_delay - gain * progress), 2.5 * most));
  real I = p[1] / 1e5 * (1 + levelled(exp(-log_odds - reporting_gain * progress), most)) / diagnosis;
  // Newton's method, with slopes by differences, for the logs of the force of infection and of S.
  vector[2] unknowns = [log(0.1), log(0.2)]';
  for (i in 1:100) {
    vector[2] gap = gaps(unknowns, trend, I, r, p, diagnosis);
    if (i > 1 && dot_self(gap) < 1e-18) break;
    if (i == 100) reject("no balanced start");
    matrix[2, 2] by_unknowns = 1e7 * append_col(gaps(unknowns + [1e-7, 0]', trend, I, r, p, diagnosis) - gap,
                                                gaps(unknowns + [0, 1e-7]', trend, I, r, p, diagnosis) - gap);
    vector[2] move = by_unknowns \ gap;
    unknowns -= move / fmax(max(abs(move)), 1);
  }
  real log_force = unknowns[1];
  vector[9] y = balanced(unknowns, trend, I, r, p, diagnosis);
  real beta = exp(log_force) / (p[13] * y[4] + y[5]), shift = 0;

  vector[T] expected;
  for (t in 1:T) {
    real year = first_year + t - 1;
    if (t > 1) shift += transmission_walk * point[25 + T + t];
    r = rates_at(fmin(0.04 * fmax(year + 0.5 - 2004, 0), 0.8), p, hiv);
    real factor = r[9] * exp((year >= 2020) * fall + (year >= 2022) * recovery);
    vector[2 * steps + 1] betas, diagnoses;
    for (i in 1:(2 * steps + 1)) {
      real now = year + 0.5 * h * (i - 1);
      betas[i] = beta * exp(shift + drift * (now - first_year));
      diagnoses[i] = factor / (1.0 / 12 + levelled(exp(log_delay - gain * progress_at(now)), 2.5 * most));
    }
    y[9] = 0;
    for (i in 1:steps) {
      vector[9] k1 = slopes(y, r, p, betas[2 * i - 1], diagnoses[2 * i - 1]);
      vector[9] k2 = slopes(y + 0.5 * h * k1, r, p, betas[2 * i], diagnoses[2 * i]);
      vector[9] k3 = slopes(y + 0.5 * h * k2, r, p, betas[2 * i], diagnoses[2 * i]);
      vector[9] k4 = slopes(y + h * k3, r, p, betas[2 * i + 1], diagnoses[2 * i + 1]);
      y += h / 6 * (k1 + k4 + 2 * (k2 + k3));
    }
    expected[t] = y[9] * people[t] / (1 + levelled(exp(-log_odds - reporting_gain * progress_at(year + 0.5)), most));
  }

  // The walk in reporting, through the same Kalman reparameterisation as in tbfit.
  real dispersion = square(p[15]) + 1e-9, level = 0;
  vector[T] information = inv(dispersion + inv(counts)), left, innovations, path;
  vector[T] drawn = information .* log(counts ./ expected);
  for (i in 1:T) {
    int t = T + 1 - i;
    left[t] = inv(1 + square(walk) * information[t]);
    if (t > 1) {
      information[t - 1] += left[t] * information[t];
      drawn[t - 1] += left[t] * drawn[t];
    }
  }
  for (t in 1:T) {
    innovations[t] = walk * left[t] * (drawn[t] - information[t] * level) + sqrt(left[t]) * point[26 + t];
    level += walk * innovations[t];
    path[t] = level;
  }
  point[:15] ~ normal(centre, spread);
  z ~ std_normal();
  point[(27 + T):] ~ std_normal();
  target += 0.5 * (sum(log(left)) - dot_self(innovations));
  notified ~ neg_binomial_2(expected .* exp(path), inv(dispersion));
}
