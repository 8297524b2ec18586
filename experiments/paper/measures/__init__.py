"""Measurements that ``scsc run`` makes on stored models when its ``study`` key names one.

A change to the code of any module here makes all of these studies run again.
"""
