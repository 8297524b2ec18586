# @package _global_
solver: admm
