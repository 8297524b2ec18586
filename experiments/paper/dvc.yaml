# The paper. `make paper` runs it, and docs/reproduce.md explains it.
# params.yaml says which sweep runs on which dataset.
# Of two overrides the later wins, so a stage's own come last. The '' keeps empty overrides from
# leaving two spaces, which DVC's lock may fold into one: the stage would then always look changed.
vars:
  - ../../params.yaml
  - run: >-
      python -m scsc run -m
      'hydra.searchpath=[file://outputs/inputs/paper]' model=params

stages:
  inputs:
    wdir: ../..
    cmd: python -m experiments.stages.inputs paper
    # The libraries lie outside the repository, so this stage reads their versions every time.
    always_changed: true
    params:
      - model
    outs:
      - outputs/inputs/paper:
          cache: false

  prepare:
    foreach: ${paper.datasets}
    do:
      wdir: ../..
      cmd: >-
        scsc run stage=prepare ''${paper.overrides} scores_dir=outputs/scores/paper/datasets/${key}
        ${item.overrides}
      # The data lie outside the repository, so this stage reads them every time.
      always_changed: true
      deps:
        - conf
        - src/scsc
      outs:
        - outputs/scores/paper/datasets/${key}:
            cache: false

  sweep:
    foreach: ${paper.sweeps}
    do:
      wdir: ../..
      cmd: >-
        ${run} ${launcher} seed=${paper.seeds} ''${paper.overrides}
        models_dir=outputs/models/paper/${key} scores_dir=outputs/scores/paper/${key}
        ${item.overrides}
      deps:
        - outputs/scores/paper/${item.needs}
        - outputs/inputs/paper
        - conf
        - src/scsc
      outs:
        - outputs/models/paper/${key}:
            persist: true
        - outputs/scores/paper/${key}:
            cache: false
            persist: true

  study:
    foreach: ${paper.studies}
    do:
      wdir: ../..
      cmd: >-
        ${run} ${launcher} seed=${paper.seeds} ''${paper.overrides} stage=evaluate
        models_dir=outputs/models/paper/${item.models} scores_dir=outputs/scores/paper/${key}
        tracking.sweep=paper/${key} ${item.overrides}
      deps:
        - outputs/models/paper/${item.models}
        - outputs/scores/paper/${item.needs}
        - outputs/scores/paper/datasets
        - experiments/paper/measures
        - outputs/inputs/paper
        - conf
        - src/scsc
      outs:
        - outputs/scores/paper/${key}:
            cache: false
            persist: true

  extra:
    foreach: ${paper.extras}
    do:
      wdir: ../..
      cmd: >-
        ${run} ${launcher} seed=${paper.extra_seeds} ''${paper.overrides}
        models_dir=outputs/models/paper/${key} scores_dir=outputs/scores/paper/${key}
        ${item.overrides}
      deps:
        - outputs/scores/paper/${item.needs}
        - experiments/paper/measures
        - outputs/inputs/paper
        - conf
        - src/scsc
      outs:
        - outputs/models/paper/${key}:
            persist: true
        - outputs/scores/paper/${key}:
            cache: false
            persist: true

  choose:
    foreach: ${paper.choices}
    do:
      wdir: ../..
      cmd: >-
        python -m experiments.paper.choose outputs/scores/paper/${key}
        outputs/scores/paper/choices/${key}.json ${item}
      deps:
        - outputs/scores/paper/${key}
        - experiments/paper/choose.py
        - experiments/results.py
        - experiments/score_tables.py
      outs:
        - outputs/scores/paper/choices/${key}.json:
            cache: false

  figures:
    wdir: ../..
    cmd:
      - python -m experiments.stages.collect paper
      - python -m experiments.paper.exhibits paper
      - python -m experiments.stages.compare paper
    params:
      - paper
    deps:
      - outputs/scores/paper
      - outputs/inputs/paper
      - outputs/models/paper
      - experiments/paper/exhibits
      - experiments/paper/measures
      - experiments/paper/choose.py
      - experiments/stages
      - experiments/results.py
      - experiments/score_tables.py
      - src/scsc
    outs:
      - reports/paper:
          cache: false
      - outputs/comparisons/paper.txt:
          cache: false

metrics:
  - ../../reports/paper/metrics.json

plots:
  - AP against gamma in the paper:
      template: simple
      x: gamma
      y:
        ../../reports/paper/gamma.csv: [ap, ap_low, ap_high]
  - PSNR against gamma in the paper:
      template: simple
      x: gamma
      y:
        ../../reports/paper/gamma.csv: [psnr, psnr_low, psnr_high]
  - ../../reports/paper/claims.png
  - ../../reports/paper/fig5.png
