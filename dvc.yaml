# The demo: the paper's stages on synthetic facades. The paper is experiments/paper/dvc.yaml.
# params.yaml says which sweep runs on which dataset.
# Of two overrides the later wins, so a stage's own come last. The '' keeps empty overrides from
# leaving two spaces, which DVC's lock may fold into one: the stage would then always look changed.
vars:
  - run: >-
      python -m scsc run -m
      'hydra.searchpath=[file://outputs/inputs/demo]' model=params

stages:
  inputs:
    cmd: python -m experiments.stages.inputs demo
    # The libraries lie outside the repository, so this stage reads their versions every time.
    always_changed: true
    params:
      - model
      - demo
    outs:
      - outputs/inputs/demo:
          cache: false

  prepare:
    foreach: ${demo.datasets}
    do:
      cmd: >-
        scsc run stage=prepare ''${demo.overrides} scores_dir=outputs/scores/demo/datasets/${key}
        ${item.overrides}
      deps:
        - conf
        - src/scsc
      outs:
        - outputs/scores/demo/datasets/${key}:
            cache: false

  sweep:
    foreach: ${demo.sweeps}
    do:
      cmd: >-
        ${run} ${launcher} seed=${demo.seeds} ''${demo.overrides}
        models_dir=outputs/models/demo/${key} scores_dir=outputs/scores/demo/${key}
        ${item.overrides}
      deps:
        - outputs/scores/demo/${item.needs}
        - outputs/inputs/demo
        - conf
        - src/scsc
      outs:
        - outputs/models/demo/${key}:
            persist: true
        - outputs/scores/demo/${key}:
            cache: false
            persist: true

  study:
    foreach: ${demo.studies}
    do:
      cmd: >-
        ${run} ${launcher} seed=${demo.seeds} ''${demo.overrides} stage=evaluate
        models_dir=outputs/models/demo/${item.models} scores_dir=outputs/scores/demo/${key}
        tracking.sweep=demo/${key} ${item.overrides}
      deps:
        - outputs/models/demo/${item.models}
        - outputs/scores/demo/${item.needs}
        - outputs/scores/demo/datasets
        - experiments/paper/measures
        - outputs/inputs/demo
        - conf
        - src/scsc
      outs:
        - outputs/scores/demo/${key}:
            cache: false
            persist: true

  extra:
    foreach: ${demo.extras}
    do:
      cmd: >-
        ${run} ${launcher} seed=${demo.extra_seeds} ''${demo.overrides}
        models_dir=outputs/models/demo/${key} scores_dir=outputs/scores/demo/${key}
        ${item.overrides}
      deps:
        - outputs/scores/demo/${item.needs}
        - experiments/paper/measures
        - outputs/inputs/demo
        - conf
        - src/scsc
      outs:
        - outputs/models/demo/${key}:
            persist: true
        - outputs/scores/demo/${key}:
            cache: false
            persist: true

  choose:
    foreach: ${demo.choices}
    do:
      cmd: >-
        python -m experiments.paper.choose outputs/scores/demo/${key}
        outputs/scores/demo/choices/${key}.json ${item}
      deps:
        - outputs/scores/demo/${key}
        - experiments/paper/choose.py
        - experiments/results.py
        - experiments/score_tables.py
      outs:
        - outputs/scores/demo/choices/${key}.json:
            cache: false

  figures:
    cmd:
      - python -m experiments.stages.collect demo
      - python -m experiments.paper.exhibits demo
      - python -m experiments.stages.compare demo
    params:
      - demo
    deps:
      - outputs/scores/demo
      - outputs/inputs/demo
      - outputs/models/demo
      - experiments/paper/exhibits
      - experiments/paper/measures
      - experiments/paper/choose.py
      - experiments/stages
      - experiments/results.py
      - experiments/score_tables.py
      - src/scsc
    outs:
      - reports/demo:
          cache: false
      - outputs/comparisons/demo.txt:
          cache: false

metrics:
  - reports/demo/metrics.json

plots:
  - AP against gamma:
      template: simple
      x: gamma
      y:
        reports/demo/gamma.csv: [ap, ap_low, ap_high]
  - PSNR against gamma:
      template: simple
      x: gamma
      y:
        reports/demo/gamma.csv: [psnr, psnr_low, psnr_high]
  - reports/demo/claims.png
  - reports/demo/fig5.png
