# The counter of experiment=count against its peers. `make beyond` runs it.
# params.yaml, beside this file, says which sweep runs on which datasets.
# The overrides come last, as they may be empty. Elsewhere they would then leave two spaces, which
# DVC's lock may fold into one: the stage would always look changed.
vars:
  - run: python -m scsc run -m --config-dir experiments/counting/conf

stages:
  inputs:
    wdir: ../..
    cmd: python -m experiments.stages.inputs counting
    # The libraries lie outside the repository, so this stage reads their versions every time.
    always_changed: true
    outs:
      - outputs/inputs/counting:
          cache: false

  prepare:
    foreach: ${counting.datasets}
    do:
      wdir: ../..
      cmd: >-
        scsc run --config-dir experiments/counting/conf stage=prepare dataset=${item}
        scores_dir=outputs/scores/counting/datasets/${item}
      # The data lie outside the repository, so this stage reads them every time.
      always_changed: true
      deps:
        - experiments/counting/conf
        - conf
        - src/scsc
      outs:
        - outputs/scores/counting/datasets/${item}:
            cache: false

  sweep:
    foreach: ${counting.sweeps}
    do:
      wdir: ../..
      cmd: >-
        ${run} experiment=${key} dataset=${item.datasets} seed=${item.seeds}
        models_dir=outputs/models/counting/${key} scores_dir=outputs/scores/counting/${key}
        ${counting.overrides}
      deps:
        - outputs/scores/counting/datasets
        - experiments/counting/conf
        - outputs/inputs/counting
        - conf
        - src/scsc
      outs:
        - outputs/models/counting/${key}:
            persist: true
        - outputs/scores/counting/${key}:
            cache: false
            persist: true

  study:
    foreach: ${counting.studies}
    do:
      wdir: ../..
      cmd: >-
        ${run} experiment=${key} dataset=${item.datasets} seed=${item.seeds} stage=evaluate
        scores_dir=outputs/scores/counting/${key} tracking.sweep=counting/${key}
        ${counting.overrides}
      deps:
        - outputs/scores/counting/datasets
        - experiments/baselines
        - experiments/counting/conf
        - outputs/inputs/counting
        - conf
        - src/scsc
      outs:
        - outputs/scores/counting/${key}:
            cache: false
            persist: true

  figures:
    wdir: ../..
    cmd:
      - python -m experiments.stages.collect counting
      - python -m experiments.counting
      - python -m experiments.stages.compare counting
    params:
      - experiments/counting/params.yaml:
          - counting
    deps:
      - outputs/scores/counting
      - outputs/inputs/counting
      - experiments/counting/__main__.py
      - experiments/stages
      - experiments/results.py
      - experiments/score_tables.py
      - src/scsc
    outs:
      - reports/counting:
          cache: false
      - outputs/comparisons/counting.txt:
          cache: false
