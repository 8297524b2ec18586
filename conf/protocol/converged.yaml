# Learning runs until model.tol, and every code is certified to be near the optimum.
name: converged
learning_iterations: null
coding_steps: null
