"""What a finished fit can be trusted for: prior sensitivity, residuals and predictive scores."""
