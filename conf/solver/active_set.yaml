# @package _global_
solver: active_set
