"""The paper's estimator: from batch shadows to Krylov bounds."""
