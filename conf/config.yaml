# Every key is described in docs/config.md.
defaults:
  - _self_
  - dataset: synthetic
  - model: scsc
  # What one dataset needs of the model, such as long filters for a signal.
  - optional dataset_model: ${dataset}
  - solver: active_set
  - protocol: converged
  - tracking: mlflow
  - experiment: null
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

seed: 0
filter_seed: null
head: null
readout: pixel
contrast:
  size: 13
  sigma: 4.773
metrics: []
coding_solver: null
control: null
snapshots: false
counter: null
events: null
study: null
objective: null

stage: all
n_jobs: null
output_dir: outputs
models_dir: null
scores_dir: null

hydra:
  # `scsc run` sets hydra.job.name to the name of the run or sweep.
  run:
    dir: ${output_dir}/runs/${hydra.job.name}
  sweep:
    dir: ${output_dir}/runs/${hydra.job.name}
  output_subdir: null
