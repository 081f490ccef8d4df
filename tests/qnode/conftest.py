import jax

# These circuits are tiny, so compiling them is nearly all of JAX's time.
jax.config.update("jax_disable_most_optimizations", True)
