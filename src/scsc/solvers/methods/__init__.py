"""The solvers, a module each. A new module here is a new value of ``solver=``.

A module offers ``iterate(problem, dictionary, parallel)``, which starts from the problem's code and
yields its duality gap before each round. It may also offer ``learner(problems, filters, n_classes,
settings)``; without that, a fit alternates ``iterate`` with the usual filter step.
"""
