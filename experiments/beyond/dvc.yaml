# When supervision helps, and what the library adds to the paper. `make beyond` runs it.
# params.yaml, beside this file, says which sweep runs on which datasets.
# The overrides come last, as they may be empty. Elsewhere they would then leave two spaces, which
# DVC's lock may fold into one: the stage would always look changed.
vars:
  - run: >-
      python -m scsc run -m --config-dir experiments/beyond/conf
      'hydra.searchpath=[file://outputs/inputs/beyond]' model=params

stages:
  inputs:
    wdir: ../..
    cmd: python -m experiments.stages.inputs beyond
    # The libraries lie outside the repository, so this stage reads their versions every time.
    always_changed: true
    params:
      - model
    outs:
      - outputs/inputs/beyond:
          cache: false

  prepare:
    foreach: ${beyond.datasets}
    do:
      wdir: ../..
      cmd: >-
        scsc run --config-dir experiments/beyond/conf stage=prepare dataset=${item}
        scores_dir=outputs/scores/beyond/datasets/${item}
      # The data lie outside the repository, so this stage reads them every time.
      always_changed: true
      deps:
        - experiments/beyond/conf
        - conf
        - src/scsc
      outs:
        - outputs/scores/beyond/datasets/${item}:
            cache: false

  sweep:
    foreach: ${beyond.sweeps}
    do:
      wdir: ../..
      cmd: >-
        ${run} experiment=${key} dataset=${item} seed=${beyond.seeds}
        models_dir=outputs/models/beyond/${key} scores_dir=outputs/scores/beyond/${key}
        ${beyond.overrides}
      deps:
        - outputs/scores/beyond/datasets
        - experiments/beyond/measures
        - experiments/beyond/conf
        - outputs/inputs/beyond
        - conf
        - src/scsc
      outs:
        - outputs/models/beyond/${key}:
            persist: true
        - outputs/scores/beyond/${key}:
            cache: false
            persist: true

  study:
    foreach: ${beyond.studies}
    do:
      wdir: ../..
      cmd: >-
        ${run} experiment=${key} dataset=${item.datasets} seed=${beyond.seeds} stage=evaluate
        scores_dir=outputs/scores/beyond/${key} tracking.sweep=beyond/${key} ${beyond.overrides}
      deps:
        - outputs/scores/beyond/datasets
        - ${item.code}
        - experiments/beyond/conf
        - outputs/inputs/beyond
        - conf
        - src/scsc
      outs:
        - outputs/scores/beyond/${key}:
            cache: false
            persist: true

  figures:
    wdir: ../..
    cmd:
      - python -m experiments.stages.collect beyond
      - python -m experiments.beyond
      - python -m experiments.stages.compare beyond
    params:
      - experiments/beyond/params.yaml:
          - beyond
    deps:
      - outputs/scores/beyond
      - outputs/inputs/beyond
      - experiments/beyond/__main__.py
      - experiments/beyond/pages
      - experiments/stages
      - experiments/results.py
      - experiments/score_tables.py
      - src/scsc
    outs:
      - reports/beyond:
          cache: false
      - outputs/comparisons/beyond.txt:
          cache: false
