"""Races against SPORCO, alphacsc, DiCoDiLe and the paper's ADMM. docs/speed.md gives the method.

``races`` lists the races, ``workloads`` makes their inputs, and ``judging`` scores and times every
solver. ``ours`` and each ``*_peer`` module call one library. They have a function for each kind of
race that the library enters, such as ``code`` or ``learn``.
"""
