"""The heads, a module each. The module's name is the value of the key ``head``.

A module defines ``Head``, a subclass of ``scsc.workflow.head.Head``. Model files store that name.
"""
