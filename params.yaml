# What the pipelines of the paper and of the demo run. The grids are in conf/experiment, and the
# settings of a dataset in conf/dataset. See docs/reproduce.md.
#
# Write a Hydra interpolation as '$''{...}', which the shell joins into one word. If it were written
# in one piece, `dvc exp run -S` would try to resolve it in this file, and fail.

# How the jobs of a sweep run. For a cluster, use hydra/launcher=submitit_slurm and its keys.
launcher: hydra/launcher=joblib

# The model of every pipeline: try `dvc exp run -S model.beta=0.3`. A sweep's own settings and its
# grid win over these. docs/config.md describes them. A null takes the value in the pipeline's own
# `model`, or else that in conf/model/scsc.yaml. So there are 100 filters, and 24 in the demo.
model:
  gamma: 1.0
  alpha: 1.0
  beta: 0.5
  n_filters: null
  filter_size: 11
  max_iter: 200
  tol: 3.0e-4
  scales: null
  batch_size: null
  positive_code: false
  l2: 0.0
  l1_weights: null
  init: null
  revive: false
  huber: null
  rank1: false

paper:
  # Each seed draws a split, a label sample and initial filters, which CSC and SCSC share.
  seeds: 0,1,2,3,4,5,6,7,8,9
  # Hydra overrides for every job.
  overrides: ""
  datasets:
    graz50:
      title: Graz50
      overrides: dataset=graz50
    ecp:
      title: ECP
      overrides: dataset=ecp
      differs: the paper names no label version
    cat:
      title: COCO cat
      overrides: dataset=coco_cats
      differs: the paper has 50 random images, which it does not list
    building:
      title: LabelMe building
      overrides: dataset=labelme_building
      differs: LabelMeFacade, in place of 50 random LabelMe images
    tree:
      title: LabelMe tree
      overrides: dataset=labelme_tree
      differs: as for building, and vegetation stands for tree
  # The dataset of each exhibit. Figs. 1 to 4 and the dictionaries of Table 2 use that of Fig. 5.
  # `table2` is the other class that they inpaint, and `counts` is the dataset of `progress` below.
  exhibits: {fig5: graz50, fig6: [cat, building, tree], table1: ecp, table2: cat, counts: graz50}

  # Each sweep is a stage. `needs` is the file under outputs/scores/paper that it
  # waits for. A dataset's sweep of γ has the dataset's name, and its control adds `_control`.
  # A name begins with `early_` under protocol=early_stop. `model` is the model above as it stands.
  sweeps:
    model:
      needs: datasets/graz50
      overrides: dataset=graz50
    graz50:
      needs: datasets/graz50
      overrides: experiment=sweep_gamma dataset=graz50
    ecp:
      needs: datasets/ecp
      overrides: experiment=sweep_gamma dataset=ecp
    cat:
      needs: datasets/cat
      overrides: experiment=sweep_gamma_coarse dataset=coco_cats
    building:
      needs: datasets/building
      overrides: experiment=sweep_gamma_coarse dataset=labelme_building
    tree:
      needs: datasets/tree
      overrides: experiment=sweep_gamma_coarse dataset=labelme_tree
    filters:
      needs: choices/graz50.json
      overrides: >-
        experiment=sweep_filters dataset=graz50
        'model.gamma=0,$''{chosen:outputs/scores/paper/choices/graz50.json,ap}'
    images:
      needs: choices/graz50.json
      overrides: >-
        experiment=sweep_images dataset=graz50
        'model.gamma=0,$''{chosen:outputs/scores/paper/choices/graz50.json,ap}'
    large_filters:
      needs: choices/graz50.json
      overrides: >-
        dataset=graz50 model.filter_size=21 snapshots=true seed=0
        'model.gamma=0,$''{chosen:outputs/scores/paper/choices/graz50.json,ap}'
    graz50_control:
      needs: choices/graz50.json
      overrides: >-
        dataset=graz50 control=scattered
        'model.gamma=$''{chosen:outputs/scores/paper/choices/graz50.json,ap},$''{chosen:outputs/scores/paper/choices/graz50.json,psnr}'
    ecp_control:
      needs: choices/ecp.json
      overrides: >-
        dataset=ecp control=scattered
        'model.gamma=$''{chosen:outputs/scores/paper/choices/ecp.json,ap},$''{chosen:outputs/scores/paper/choices/ecp.json,psnr}'
    cat_control:
      needs: choices/cat.json
      overrides: >-
        dataset=coco_cats control=scattered
        'model.gamma=$''{chosen:outputs/scores/paper/choices/cat.json,psnr}'
    building_control:
      needs: choices/building.json
      overrides: >-
        dataset=labelme_building control=scattered
        'model.gamma=$''{chosen:outputs/scores/paper/choices/building.json,psnr}'
    tree_control:
      needs: choices/tree.json
      overrides: >-
        dataset=labelme_tree control=scattered
        'model.gamma=$''{chosen:outputs/scores/paper/choices/tree.json,psnr}'
    filters_control:
      needs: choices/graz50.json
      overrides: >-
        experiment=sweep_filters dataset=graz50 control=scattered
        'model.gamma=$''{chosen:outputs/scores/paper/choices/graz50.json,ap}'
    images_control:
      needs: choices/graz50.json
      overrides: >-
        experiment=sweep_images dataset=graz50 control=scattered
        'model.gamma=$''{chosen:outputs/scores/paper/choices/graz50.json,ap}'
    inpainting_control:
      needs: choices/inpainting_gammas.json
      overrides: >-
        dataset=graz50 control=scattered
        'model.gamma=$''{chosen:outputs/scores/paper/choices/inpainting_gammas.json,inpainting}'
    early_graz50:
      needs: datasets/graz50
      overrides: experiment=sweep_gamma_early dataset=graz50
    early_ecp:
      needs: datasets/ecp
      overrides: experiment=sweep_gamma_early dataset=ecp
    early_graz50_control:
      needs: datasets/graz50
      overrides: experiment=sweep_gamma_early dataset=graz50 control=scattered model.gamma=1,5,100
    early_ecp_control:
      needs: choices/early_ecp.json
      overrides: >-
        experiment=sweep_gamma_early dataset=ecp control=scattered
        'model.gamma=$''{chosen:outputs/scores/paper/choices/early_ecp.json,ap},$''{chosen:outputs/scores/paper/choices/early_ecp.json,psnr}'

  # Each study is one stage that measures something else on the stored models of a sweep.
  studies:
    memorisation:
      models: large_filters
      needs: choices/graz50.json
      overrides: >-
        dataset=graz50 model.filter_size=21 snapshots=true seed=0
        'model.gamma=$''{chosen:outputs/scores/paper/choices/graz50.json,ap}'
        +study._target_=experiments.paper.measures.memorisation.memorisation
    graz50_resemblance:
      models: graz50
      needs: choices/graz50.json
      overrides: >-
        dataset=graz50 'model.gamma=0,$''{chosen:outputs/scores/paper/choices/graz50.json,ap}'
        +study._target_=experiments.paper.measures.resemblance.resemblance
    graz50_resemblance_control:
      models: graz50_control
      needs: choices/graz50.json
      overrides: >-
        dataset=graz50 control=scattered 'model.gamma=$''{chosen:outputs/scores/paper/choices/graz50.json,ap}'
        +study._target_=experiments.paper.measures.resemblance.resemblance
    ecp_resemblance:
      models: ecp
      needs: choices/ecp.json
      overrides: >-
        dataset=ecp 'model.gamma=0,$''{chosen:outputs/scores/paper/choices/ecp.json,ap}'
        +study._target_=experiments.paper.measures.resemblance.resemblance
    ecp_resemblance_control:
      models: ecp_control
      needs: choices/ecp.json
      overrides: >-
        dataset=ecp control=scattered 'model.gamma=$''{chosen:outputs/scores/paper/choices/ecp.json,ap}'
        +study._target_=experiments.paper.measures.resemblance.resemblance
    inpainting_gammas:
      models: graz50
      needs: graz50
      overrides: >-
        experiment=sweep_gamma dataset=graz50
        +study._target_=experiments.paper.measures.table2.on_validation '+study.beta=$''{model.beta}'
    inpainting:
      models: graz50
      needs: choices/inpainting_gammas.json
      overrides: >-
        dataset=graz50 'model.gamma=0,$''{chosen:outputs/scores/paper/choices/inpainting_gammas.json,inpainting}'
        +study._target_=experiments.paper.measures.table2.on_test +dataset@study.dataset=coco_cats
        '+study.beta=$''{model.beta}'
    inpainting_scattered:
      models: inpainting_control
      needs: choices/inpainting_gammas.json
      overrides: >-
        dataset=graz50 control=scattered
        'model.gamma=$''{chosen:outputs/scores/paper/choices/inpainting_gammas.json,inpainting}'
        +study._target_=experiments.paper.measures.table2.on_test +dataset@study.dataset=coco_cats
        '+study.beta=$''{model.beta}'
    inpainting_betas:
      models: graz50
      needs: choices/inpainting_gammas.json
      overrides: >-
        dataset=graz50 'model.gamma=0,$''{chosen:outputs/scores/paper/choices/inpainting_gammas.json,inpainting}'
        +study._target_=experiments.paper.measures.table2.on_validation
        +study.beta=0.002,0.005,0.015,0.04,0.1
    inpainting_tuned:
      models: graz50
      needs: choices/inpainting_betas.json
      overrides: >-
        dataset=graz50 'model.gamma=0,$''{chosen:outputs/scores/paper/choices/inpainting_gammas.json,inpainting}'
        +study._target_=experiments.paper.measures.table2.on_test +dataset@study.dataset=coco_cats
        '+study.beta=$''{chosen:outputs/scores/paper/choices/inpainting_betas.json,inpainting}'
    early_graz50_resemblance:
      models: early_graz50
      needs: choices/early_graz50.json
      overrides: >-
        experiment=sweep_gamma_early dataset=graz50
        'model.gamma=0,$''{chosen:outputs/scores/paper/choices/early_graz50.json,ap}'
        +study._target_=experiments.paper.measures.resemblance.resemblance
    early_graz50_resemblance_control:
      models: early_graz50_control
      needs: choices/early_graz50.json
      overrides: >-
        experiment=sweep_gamma_early dataset=graz50 control=scattered
        'model.gamma=$''{chosen:outputs/scores/paper/choices/early_graz50.json,ap}'
        +study._target_=experiments.paper.measures.resemblance.resemblance
    early_ecp_resemblance:
      models: early_ecp
      needs: choices/early_ecp.json
      overrides: >-
        experiment=sweep_gamma_early dataset=ecp
        'model.gamma=0,$''{chosen:outputs/scores/paper/choices/early_ecp.json,ap}'
        +study._target_=experiments.paper.measures.resemblance.resemblance
    early_ecp_resemblance_control:
      models: early_ecp_control
      needs: choices/early_ecp.json
      overrides: >-
        experiment=sweep_gamma_early dataset=ecp control=scattered
        'model.gamma=$''{chosen:outputs/scores/paper/choices/early_ecp.json,ap}'
        +study._target_=experiments.paper.measures.resemblance.resemblance
    early_inpainting_gammas:
      models: early_graz50
      needs: early_graz50
      overrides: >-
        experiment=sweep_gamma_early dataset=graz50 model.gamma=1,5,100
        +study._target_=experiments.paper.measures.table2.on_validation '+study.beta=$''{model.beta}'
    early_inpainting:
      models: early_graz50
      needs: choices/early_inpainting_gammas.json
      overrides: >-
        experiment=sweep_gamma_early dataset=graz50
        'model.gamma=0,$''{chosen:outputs/scores/paper/choices/early_inpainting_gammas.json,inpainting}'
        +study._target_=experiments.paper.measures.table2.on_test +dataset@study.dataset=coco_cats
        '+study.beta=$''{model.beta}'
    early_inpainting_scattered:
      models: early_graz50_control
      needs: choices/early_inpainting_gammas.json
      overrides: >-
        experiment=sweep_gamma_early dataset=graz50 control=scattered
        'model.gamma=$''{chosen:outputs/scores/paper/choices/early_inpainting_gammas.json,inpainting}'
        +study._target_=experiments.paper.measures.table2.on_test +dataset@study.dataset=coco_cats
        '+study.beta=$''{model.beta}'

  # Sweeps on which no verdict rests. They take `extra_seeds`, which should be among `seeds`.
  extra_seeds: 0,1,2
  extras:
    # The rest of the paper's grid.
    early_graz50_more:
      needs: datasets/graz50
      overrides: experiment=sweep_gamma_early dataset=graz50 model.gamma=0.2,0.5,2,10
    early_ecp_more:
      needs: datasets/ecp
      overrides: experiment=sweep_gamma_early dataset=ecp model.gamma=0.2,0.5,2,10
    # CSC from other initial filters, which shows how large a gain chance alone gives.
    graz50_floor:
      needs: datasets/graz50
      overrides: dataset=graz50 model.gamma=0 'filter_seed=10$''{seed}'
    ecp_floor:
      needs: datasets/ecp
      overrides: dataset=ecp model.gamma=0 'filter_seed=10$''{seed}'
    early_graz50_floor:
      needs: datasets/graz50
      overrides: experiment=sweep_gamma_early dataset=graz50 model.gamma=0 'filter_seed=10$''{seed}'
    early_ecp_floor:
      needs: datasets/ecp
      overrides: experiment=sweep_gamma_early dataset=ecp model.gamma=0 'filter_seed=10$''{seed}'
    # The scores after different numbers of learning iterations and of coding steps.
    progress:
      needs: datasets/graz50
      overrides: >-
        dataset=graz50 model.gamma=0,5
        +study._target_=experiments.paper.measures.snapshot_scores.progress
    early_progress:
      needs: datasets/graz50
      overrides: >-
        experiment=sweep_gamma_early dataset=graz50 model.gamma=0,5
        protocol.learning_iterations=40 'snapshots=[5,10,20,40]'
        +study._target_=experiments.paper.measures.snapshot_scores.progress
        +study.iteration=10 '+study.steps=[3,30,100]'
    progress_control:
      needs: datasets/graz50
      overrides: >-
        dataset=graz50 model.gamma=5 control=scattered
        +study._target_=experiments.paper.measures.snapshot_scores.progress
    early_progress_control:
      needs: datasets/graz50
      overrides: >-
        experiment=sweep_gamma_early dataset=graz50 model.gamma=5 control=scattered
        protocol.learning_iterations=40 'snapshots=[5,10,20,40]'
        +study._target_=experiments.paper.measures.snapshot_scores.progress
        +study.iteration=10 '+study.steps=[3,30,100]'

  # For a sweep or a study: the key whose best value each seed chooses, and the validation metrics
  # by which it chooses.
  choices:
    graz50: model.gamma ap psnr
    ecp: model.gamma ap psnr
    cat: model.gamma psnr
    building: model.gamma psnr
    tree: model.gamma psnr
    inpainting_gammas: model.gamma inpainting
    inpainting_betas: study.beta inpainting
    early_graz50: model.gamma ap
    early_ecp: model.gamma ap psnr
    early_inpainting_gammas: model.gamma inpainting

# The same stages in miniature, on synthetic facades. A stage with little work runs in one process,
# because starting workers would cost more than they save.
demo:
  seeds: 0,1,2
  overrides: dataset.n_train=6 dataset.n_val=3 dataset.n_test=5
  model:
    n_filters: 24
  datasets:
    facades:
      title: synthetic facades
      overrides: dataset=synthetic
      differs: synthetic
    segments:
      title: synthetic close-ups
      overrides: dataset=synthetic_closeups
      differs: synthetic
  exhibits: {fig5: facades, fig6: [segments], table1: facades, table2: segments}
  sweeps:
    model:
      needs: datasets/facades
      overrides: hydra/launcher=basic
    facades:
      needs: datasets/facades
      overrides: experiment=sweep_gamma model.gamma=0,1,5,100
    segments:
      needs: datasets/segments
      overrides: dataset=synthetic_closeups dataset.n_train=3 model.gamma=0,2
    filters:
      needs: choices/facades.json
      overrides: >-
        experiment=sweep_filters model.n_filters=8,16
        'model.gamma=0,$''{chosen:outputs/scores/demo/choices/facades.json,ap}'
    images:
      needs: choices/facades.json
      overrides: >-
        experiment=sweep_images dataset.n_train=2,4
        'model.gamma=0,$''{chosen:outputs/scores/demo/choices/facades.json,ap}'
    large_filters:
      needs: choices/facades.json
      overrides: >-
        hydra/launcher=basic model.filter_size=15 snapshots=true seed=0
        'model.gamma=0,$''{chosen:outputs/scores/demo/choices/facades.json,ap}'
    facades_control:
      needs: choices/facades.json
      overrides: >-
        control=scattered
        'model.gamma=$''{chosen:outputs/scores/demo/choices/facades.json,ap},$''{chosen:outputs/scores/demo/choices/facades.json,psnr}'
  studies:
    inpainting:
      models: facades
      needs: choices/facades.json
      overrides: >-
        hydra/launcher=basic 'model.gamma=0,$''{chosen:outputs/scores/demo/choices/facades.json,psnr}'
        +study._target_=experiments.paper.measures.table2.on_test '+study.beta=$''{model.beta}'
        +dataset@study.dataset=synthetic_closeups
  extra_seeds: 0,1,2
  extras: {}
  choices:
    facades: model.gamma ap psnr
