functions {
  // Nothing depends on the recovered, so the state is S and I.
  vector slopes(real t, vector y, real beta, real gamma, data real population) {
    real infection = beta / population * y[1] * y[2];
    return [-infection, infection - gamma * y[2]]';
  }
}
data {
  int<lower=1> T;
  array[T] real times;
  array[T] int in_bed;
  real population, rtol, atol;
  int max_steps;
}
transformed data {
  vector[2] start = [population - 1, 1]';
}
parameters {
  vector<lower=0>[3] positive;  // beta, gamma, phi_inv
}
model {
  array[T] vector[2] y = ode_ckrk_tol(slopes, start, 0, times, rtol, atol, max_steps, positive[1], positive[2], population);
  positive[1] ~ normal(2, 1);
  positive[2] ~ normal(0.4, 0.5);
  positive[3] ~ exponential(5);
  in_bed ~ neg_binomial_2(to_vector(y[:, 2]) + 1e-12, inv(positive[3] + 1e-9));
}
