# Ventricular beats in real ECG. `make beyond` runs it, and params.yaml says on which records.
# The \t in a command stands for a space: before empty overrides there would be two, which DVC's
# lock folds into one, and the stage would then always look changed.
vars:
  - run: >-
      python -m scsc run -m --config-dir experiments/heartbeats/conf
      'hydra.searchpath=[file://outputs/inputs/heartbeats]' model=params dataset=mitbih

stages:
  inputs:
    wdir: ../..
    cmd: python -m experiments.stages.inputs heartbeats
    # The libraries lie outside the repository, so only asking shows whether they have changed.
    always_changed: true
    params:
      - model
    outs:
      - outputs/inputs/heartbeats:
          cache: false

  prepare:
    foreach: ${heartbeats.datasets}
    do:
      wdir: ../..
      cmd: "scsc run -m stage=prepare dataset=${item} dataset.record=${heartbeats.records}
        scores_dir=outputs/scores/heartbeats/datasets/${item}"
      # The data lie outside the repository, so only reading them shows whether they have changed.
      always_changed: true
      deps:
        - experiments/heartbeats/conf
        - conf
        - src/scsc
      outs:
        - outputs/scores/heartbeats/datasets/${item}:
            cache: false

  sweep:
    foreach: ${heartbeats.sweeps}
    do:
      wdir: ../..
      cmd: "${run} experiment=${key} dataset.record=${heartbeats.records} seed=${item}\t${heartbeats.overrides}
        models_dir=outputs/models/heartbeats/${key} scores_dir=outputs/scores/heartbeats/${key}"
      deps:
        - outputs/scores/heartbeats/datasets
        - experiments/heartbeats/measures
        - experiments/heartbeats/conf
        - outputs/inputs/heartbeats
        - conf
        - src/scsc
      outs:
        - outputs/models/heartbeats/${key}:
            persist: true
        - outputs/scores/heartbeats/${key}:
            cache: false
            persist: true

  study:
    foreach: ${heartbeats.studies}
    do:
      wdir: ../..
      cmd: "${run} experiment=${key} dataset.record=${heartbeats.records} seed=${item}\t${heartbeats.overrides}
        stage=evaluate scores_dir=outputs/scores/heartbeats/${key} tracking.sweep=heartbeats/${key}"
      deps:
        - outputs/scores/heartbeats/datasets
        - experiments/heartbeats/measures
        - experiments/heartbeats/conf
        - outputs/inputs/heartbeats
        - conf
        - src/scsc
      outs:
        - outputs/scores/heartbeats/${key}:
            cache: false
            persist: true

  figures:
    wdir: ../..
    cmd:
      - python -m experiments.stages.collect heartbeats
      - python -m experiments.heartbeats
      - python -m experiments.stages.compare heartbeats
    params:
      - experiments/heartbeats/params.yaml:
          - heartbeats
    deps:
      - outputs/scores/heartbeats
      - outputs/inputs/heartbeats
      - experiments/heartbeats/__main__.py
      - experiments/heartbeats/comparison.py
      - experiments/heartbeats/plots.py
      - experiments/stages
      - experiments/results.py
      - experiments/score_tables.py
      - src/scsc
    outs:
      - reports/heartbeats:
          cache: false
      - outputs/comparisons/heartbeats.txt:
          cache: false
