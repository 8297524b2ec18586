# Events in recordings. `make beyond` runs it, and params.yaml, beside this file, names the records.
# `trials` compares EventDetector with its peers. `prepare`, `sweep` and `study` ask what γ > 0 does
# for a single filter. The overrides come last, as they may be empty.
vars:
  - run: >-
      python -m scsc run -m --config-dir experiments/events/conf
      'hydra.searchpath=[file://outputs/inputs/events]' model=params dataset=mitbih

stages:
  inputs:
    wdir: ../..
    cmd: python -m experiments.stages.inputs events
    # The libraries lie outside the repository, so this stage reads their versions every time.
    always_changed: true
    params:
      - model
    outs:
      - outputs/inputs/events:
          cache: false

  trials:
    foreach: ${events.recordings}
    do:
      wdir: ../..
      cmd: python -m experiments.events.trials ${key}
      # The data lie outside the repository. A trial whose code and data are unchanged is skipped.
      always_changed: true
      outs:
        - outputs/scores/events/trials/${key}:
            cache: false
            persist: true

  prepare:
    foreach: ${events.datasets}
    do:
      wdir: ../..
      cmd: >-
        scsc run -m stage=prepare dataset=${item} dataset.record=${events.records}
        scores_dir=outputs/scores/events/datasets/${item}
      # The data lie outside the repository, so this stage reads them every time.
      always_changed: true
      deps:
        - experiments/events/conf
        - conf
        - src/scsc
      outs:
        - outputs/scores/events/datasets/${item}:
            cache: false

  sweep:
    foreach: ${events.sweeps}
    do:
      wdir: ../..
      cmd: >-
        ${run} experiment=${key} dataset.record=${events.records} seed=${item}
        models_dir=outputs/models/events/${key} scores_dir=outputs/scores/events/${key}
        ${events.overrides}
      deps:
        - outputs/scores/events/datasets
        - experiments/events/measures
        - experiments/events/conf
        - outputs/inputs/events
        - conf
        - src/scsc
      outs:
        - outputs/models/events/${key}:
            persist: true
        - outputs/scores/events/${key}:
            cache: false
            persist: true

  study:
    foreach: ${events.studies}
    do:
      wdir: ../..
      cmd: >-
        ${run} experiment=${key} dataset.record=${events.records} seed=${item} stage=evaluate
        scores_dir=outputs/scores/events/${key} tracking.sweep=events/${key} ${events.overrides}
      deps:
        - outputs/scores/events/datasets
        - experiments/events/measures
        - experiments/events/conf
        - outputs/inputs/events
        - conf
        - src/scsc
      outs:
        - outputs/scores/events/${key}:
            cache: false
            persist: true

  figures:
    wdir: ../..
    cmd:
      - python -m experiments.stages.collect events
      - python -m experiments.events.trials --collect
      - python -m experiments.events
      - python -m experiments.stages.compare events
    params:
      - experiments/events/params.yaml:
          - events
    deps:
      - outputs/scores/events
      - outputs/inputs/events
      - experiments/events/__main__.py
      - experiments/events/peer_figure.py
      - experiments/events/supervised_filter.py
      - experiments/events/trials.py
      - experiments/stages
      - experiments/results.py
      - experiments/score_tables.py
      - src/scsc
    outs:
      - reports/events:
          cache: false
      - outputs/comparisons/events.txt:
          cache: false
