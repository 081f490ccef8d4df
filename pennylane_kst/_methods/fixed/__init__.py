"""A witness for settings that are taken as given, however they were chosen.

Give each setting and outcome a score f, and let O = Σ f Π. For any scores and any state,
F_Q ≥ ⟨O⟩ − Λ, where Λ is the largest eigenvalue of O − 4(H − μ)² over all μ.
"""
