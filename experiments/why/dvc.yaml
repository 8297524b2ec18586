# Why results differ from the paper's. It builds on the paper's pipeline; `make why` runs both.
# Of two overrides the later wins, so a stage's own come last. The '' keeps empty overrides from
# leaving two spaces, which DVC's lock may fold into one: the stage would then always look changed.
vars:
  - ../../params.yaml
  - run: >-
      python -m scsc run -m --config-dir experiments/why/conf
      'hydra.searchpath=[file://outputs/inputs/why]' model=params

stages:
  inputs:
    wdir: ../..
    cmd: python -m experiments.stages.inputs why
    # The libraries lie outside the repository, so this stage reads their versions every time.
    always_changed: true
    params:
      - model
    outs:
      - outputs/inputs/why:
          cache: false

  sweep:
    foreach: ${why.sweeps}
    do:
      wdir: ../..
      cmd: >-
        ${run} ${launcher} seed=${why.seeds} ''${why.overrides} models_dir=outputs/models/why/${key}
        scores_dir=outputs/scores/why/${key} ${item.overrides}
      deps:
        - outputs/scores/paper/${item.needs}
        - experiments/why/conf
        - outputs/inputs/why
        - conf
        - src/scsc
      outs:
        - outputs/models/why/${key}:
            persist: true
        - outputs/scores/why/${key}:
            cache: false
            persist: true

  sparsity:
    foreach: ${why.sparsity}
    do:
      wdir: ../..
      cmd: >-
        ${run} ${launcher} seed=${paper.seeds} ''${paper.overrides} ${item} stage=evaluate
        +study._target_=experiments.why.measures.sparsity_curve.curve tracking.sweep=why/sparsity
        models_dir=outputs/models/paper/${key} scores_dir=outputs/scores/why/sparsity_${key}
      deps:
        - outputs/models/paper/${key}
        - outputs/scores/paper/choices/${key}.json
        - experiments/why/measures
        - outputs/inputs/why
        - conf
        - src/scsc
      outs:
        - outputs/scores/why/sparsity_${key}:
            cache: false
            persist: true

  patches:
    foreach: ${why.patches}
    do:
      wdir: ../..
      cmd: >-
        ${run} ${launcher} seed=${why.seeds} ''${why.overrides} dataset=${item} stage=evaluate
        +study._target_=experiments.baselines.patch_classifier.measure
        +study.classifier=logistic,trees +study.source=grey,normalised tracking.sweep=why/patches
        scores_dir=outputs/scores/why/patches_${item}
      deps:
        - outputs/scores/paper/datasets/${item}
        - experiments/baselines
        - outputs/inputs/why
        - conf
        - src/scsc
      outs:
        - outputs/scores/why/patches_${item}:
            cache: false
            persist: true

  figures:
    wdir: ../..
    cmd:
      - python -m experiments.stages.collect why
      - python -m experiments.why.sections
      - python -m experiments.stages.compare why
    params:
      - experiments/why/params.yaml:
          - why
    deps:
      - outputs/scores/why
      - outputs/inputs/why
      - reports/paper/scores
      - experiments/why/sections
      - experiments/stages
      - experiments/results.py
      - experiments/score_tables.py
      - src/scsc
    outs:
      - reports/why:
          cache: false
      - outputs/comparisons/why.txt:
          cache: false
