# The paper's probable method: ADMM for a set number of iterations, in place of solver,
# model.max_iter and model.tol, and codes that are the dense iterate after a set number of steps.
name: early_stop
learning_iterations: 10
coding_steps: 10
