"""Measurements that ``scsc run`` makes on the stored models of the paper's pipeline."""
