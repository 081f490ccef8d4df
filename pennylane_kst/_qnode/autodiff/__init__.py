"""Making a value differentiable in autograd, JAX and torch."""
