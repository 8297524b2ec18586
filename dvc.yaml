# One pipeline for both suites. Here it runs `demo`; `make paper` runs it from experiments/paper,
# which has its own lock file. See docs/reproduce.md.
#
# A source file is listed at the first stage that uses it. That stage writes a hash of its sources
# into its output, which reruns the later ones. scsc.suite.store takes its keys from these lists.
stages:
  prepare:
    wdir: ${root}
    cmd: python -m scsc.suite prepare ${suite}
    params:
      - ${suite}
    deps:
      - ${data}
      - conf/config.yaml
      - conf/dataset
      - conf/model
      - conf/solver
      - src/scsc/data/coco.py
      - src/scsc/data/datasets.py
      - src/scsc/data/facades.py
      - src/scsc/data/images.py
      - src/scsc/data/labels.py
      - src/scsc/data/resize.py
      - src/scsc/data/sample.py
      - src/scsc/data/splits.py
      - src/scsc/data/synthetic.py
      - src/scsc/pipeline/prepare.py
      - src/scsc/suite/preparation.py
    outs:
      - outputs/suites/${suite}/prepared.json

  train:
    wdir: ${root}
    cmd: python -m scsc.suite train ${suite}
    params:
      - ${suite}
    deps:
      - outputs/suites/${suite}/prepared.json
      - src/scsc/checks.py
      - src/scsc/coding.py
      - src/scsc/data/contrast.py
      - src/scsc/estimators.py
      - src/scsc/fitting.py
      - src/scsc/pipeline/trained.py
      - src/scsc/pipeline/training.py
      - src/scsc/readout.py
      - src/scsc/solvers
      - src/scsc/storage.py
      - src/scsc/supervised.py
      - src/scsc/training_set.py
      - src/scsc/suite/models.py
      - src/scsc/suite/plan.py
      - src/scsc/suite/store.py
      # Validation scores choose the gamma of some models. A change here retrains no stored model.
      - src/scsc/evaluation
      - src/scsc/pipeline/evaluation.py
    outs:
      - outputs/suites/${suite}/models:
          persist: true

  evaluate:
    wdir: ${root}
    cmd: python -m scsc.suite evaluate ${suite}
    params:
      - ${suite}
    deps:
      - outputs/suites/${suite}/prepared.json
      - outputs/suites/${suite}/models
      - src/scsc/detection.py
      - src/scsc/evaluation
      - src/scsc/pipeline/evaluation.py
      - src/scsc/suite/examples.py
      - src/scsc/suite/inpainting.py
      - src/scsc/suite/models.py
      - src/scsc/suite/plan.py
    outs:
      - outputs/suites/${suite}/results

  report:
    wdir: ${root}
    cmd: python -m scsc.suite report ${suite}
    params:
      - ${suite}
    deps:
      - outputs/suites/${suite}/prepared.json
      - outputs/suites/${suite}/results
      - src/scsc/reporting/filters.py
      - src/scsc/reporting/intervals.py
      - src/scsc/reporting/style.py
      - src/scsc/reporting/tables.py
      - src/scsc/suite/plan.py
      - src/scsc/suite/report
    outs:
      - reports/${suite}:
          cache: false

metrics:
  - ${root}/reports/demo/metrics.json
  - ${root}/reports/paper/metrics.json

plots:
  - AP against gamma:
      template: simple
      x: gamma
      y:
        ${root}/reports/${suite}/gamma.csv: [ap, ap_low, ap_high]
  - PSNR against gamma:
      template: simple
      x: gamma
      y:
        ${root}/reports/${suite}/gamma.csv: [psnr, psnr_low, psnr_high]
  - ${root}/reports/${suite}/claims.png
  - ${root}/reports/${suite}/fig5.png
