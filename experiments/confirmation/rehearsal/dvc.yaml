# The rehearsal on the first 100 CMP facades, which chose the blocks of ../PLAN.md.
# `make confirmation` does not run it: use `dvc repro experiments/confirmation/rehearsal/dvc.yaml`.
vars:
  - run: >-
      python -m scsc run -m --config-dir experiments/confirmation/conf experiment=confirmation
      dataset.facades=first tracking=disabled

stages:
  sweep:
    foreach:
      small: dataset.n_train=4 dataset.n_test=3 'seed=range(14)' model.gamma=0,1
      small_control: dataset.n_train=4 dataset.n_test=3 'seed=range(14)' control=scattered
      large: dataset.n_train=10 dataset.n_test=4 'seed=range(7)' model.gamma=0,1
      large_control: dataset.n_train=10 dataset.n_test=4 'seed=range(7)' control=scattered
    do:
      wdir: ../../..
      cmd: ${run} ${item} scores_dir=outputs/scores/rehearsal/${key}
        models_dir=outputs/models/rehearsal/${key}
      deps:
        - experiments/confirmation/conf
        - experiments/confirmation/measures
        - experiments/paper/measures
        - conf
        - src/scsc
      outs:
        - outputs/scores/rehearsal/${key}:
            cache: false
            persist: true

  power:
    wdir: ../../..
    cmd: python -m experiments.confirmation.rehearsal.power --collect
    deps:
      - outputs/scores/rehearsal
      - experiments/confirmation/rehearsal/power.py
      - experiments/confirmation/rule.py
    outs:
      - experiments/confirmation/rehearsal/scores:
          cache: false
      - experiments/confirmation/rehearsal/power.csv:
          cache: false
