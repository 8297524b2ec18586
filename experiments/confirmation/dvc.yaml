# The confirmation that PLAN.md lays down. `make confirmation` runs it.
vars:
  - ../../params.yaml
  - run: python -m scsc run -m --config-dir experiments/confirmation/conf experiment=confirmation

stages:
  inputs:
    wdir: ../..
    cmd: python -m experiments.stages.inputs confirmation
    # The libraries lie outside the repository, so this stage reads their versions every time.
    always_changed: true
    outs:
      - outputs/inputs/confirmation:
          cache: false

  sweep:
    foreach: ${confirmation.sweeps}
    do:
      wdir: ../..
      cmd: >-
        ${run} ${launcher} 'seed=${confirmation.seeds}'
        models_dir=outputs/models/confirmation/${key}
        scores_dir=outputs/scores/confirmation/${key} ${item}
      deps:
        - outputs/inputs/confirmation/versions.json
        - experiments/confirmation/conf
        - experiments/confirmation/measures
        - experiments/paper/measures
        - conf
        - src/scsc
      outs:
        - outputs/models/confirmation/${key}:
            persist: true
        - outputs/scores/confirmation/${key}:
            cache: false
            persist: true

  figures:
    wdir: ../..
    cmd:
      - python -m experiments.stages.collect confirmation
      - python -m experiments.confirmation
      - python -m experiments.stages.compare confirmation
    params:
      - experiments/confirmation/params.yaml:
          - confirmation
    deps:
      - outputs/scores/confirmation
      - outputs/inputs/confirmation
      - experiments/confirmation/__main__.py
      - experiments/confirmation/rule.py
      - experiments/stages
      - experiments/results.py
      - experiments/score_tables.py
      - src/scsc
    # The report's README is written, not generated, so the folder as a whole is no output.
    outs:
      - reports/confirmation/scores:
          cache: false
      - reports/confirmation/claims.csv:
          cache: false
      - reports/confirmation/claims.md:
          cache: false
      - reports/confirmation/claims.png:
          cache: false
      - reports/confirmation/checks.csv:
          cache: false
      - reports/confirmation/checks.md:
          cache: false
      - outputs/comparisons/confirmation.txt:
          cache: false
