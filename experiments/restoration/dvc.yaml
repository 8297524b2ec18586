# Inpainting and denoising on the standard pictures; docs/restoration.md explains it.
vars:
  - run: >-
      python -m scsc run -m
      'hydra.searchpath=[file://outputs/inputs/restoration]' model=params

stages:
  inputs:
    wdir: ../..
    cmd: python -m experiments.stages.inputs restoration
    # The libraries lie outside the repository, so this stage reads their versions every time.
    always_changed: true
    params:
      - model
    outs:
      - outputs/inputs/restoration:
          cache: false

  prepare:
    foreach: ${restoration.datasets}
    do:
      wdir: ../..
      cmd: >-
        scsc run stage=prepare dataset=${item}
        scores_dir=outputs/scores/restoration/datasets/${item}
      # The data lie outside the repository, so this stage reads them every time.
      always_changed: true
      deps:
        - conf
        - src/scsc
      outs:
        - outputs/scores/restoration/datasets/${item}:
            cache: false

  train:
    wdir: ../..
    cmd: ${run} stage=train ${restoration.model} models_dir=outputs/models/restoration
    deps:
      - outputs/scores/restoration/datasets
      - outputs/inputs/restoration
      - conf
      - src/scsc
    outs:
      - outputs/models/restoration:
          persist: true

  # No launcher is named: the jobs are timed, so they run one at a time, each on every core.
  # A finished job is not run again, so its times do not make the stage look changed.
  restore:
    foreach: ${restoration.tasks}
    do:
      wdir: ../..
      cmd: >-
        ${run} stage=evaluate ${restoration.model}
        +study._target_=experiments.restoration.measures.damage.${key}
        models_dir=outputs/models/restoration scores_dir=outputs/scores/restoration/${key}
        tracking.sweep=restoration/${key} ${item.overrides}
      deps:
        - outputs/models/restoration
        - outputs/scores/restoration/datasets
        - experiments/restoration/measures
        - outputs/inputs/restoration
        - conf
        - src/scsc
      outs:
        - outputs/scores/restoration/${key}:
            cache: false
            persist: true

  report:
    wdir: ../..
    cmd:
      - python -m experiments.stages.collect restoration
      - python -m experiments.restoration.standings
      - python -m experiments.stages.compare restoration
    params:
      - experiments/restoration/params.yaml:
          - restoration
    deps:
      - outputs/scores/restoration
      - outputs/inputs/restoration
      - experiments/restoration/standings.py
      - experiments/stages
      - experiments/results.py
      - experiments/score_tables.py
      - src/scsc
    outs:
      - reports/restoration:
          cache: false
      - outputs/comparisons/restoration.txt:
          cache: false
