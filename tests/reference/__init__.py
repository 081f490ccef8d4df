"""Plain NumPy twins of the kernels, and the states that the tests share."""
