"""The private names of JAX."""

from .names import required, required_module

_PACKAGE = "jax"


def carries_derivative(value: object) -> bool:
    """Tell whether JAX is differentiating `value`, and not only compiling or batching it.

    Only the class of the tracer shows that, and JAX exports just one of the two classes.
    """
    module = required_module(_PACKAGE, "jax._src.interpreters.ad")
    forward = required(_PACKAGE, module, "JVPTracer")
    linearizing = required(_PACKAGE, module, "LinearizeTracer")
    return isinstance(value, (forward, linearizing))
