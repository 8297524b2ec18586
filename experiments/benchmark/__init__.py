"""Races against SPORCO, alphacsc and DiCoDiLe; docs/speed.md gives the method.

``races`` lists them, ``workloads`` makes their inputs, and ``judging`` judges every solver.
``ours`` and each ``*_peer`` hold one library's calls, in a function for each kind of race.
"""
