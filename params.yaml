# What the pipelines of the paper and of the demo run. The grids are in conf/experiment, and the
# settings of a dataset in conf/dataset. See docs/reproduce.md.

# How the jobs of a sweep run. For a cluster, use hydra/launcher=submitit_slurm and its keys.
launcher: hydra/launcher=joblib

# The model of every pipeline: try `dvc exp run -S model.beta=0.3`. A sweep's own settings and its
# grid win over these. docs/config.md describes them.
model:
  gamma: 1.0
  alpha: 1.0
  beta: 0.5
  n_filters: 100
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
  # Each seed draws a split, a label sample and first filters, which CSC and SCSC share.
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
  # The dataset of each exhibit. Figs. 1 to 4 and the dictionaries of Table 2 use that of Fig. 5;
  # table2 names the other class that they inpaint.
  exhibits: {fig5: graz50, fig6: [cat, building, tree], table1: ecp, table2: cat}

  # Each sweep is a stage. `needs` is the file under outputs/scores/paper that it
  # waits for. A dataset's sweep of γ has the dataset's name, and its control adds `_control`.
  sweeps:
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
        'model.gamma=0,${chosen:outputs/scores/paper/choices/graz50.json,ap}'
    images:
      needs: choices/graz50.json
      overrides: >-
        experiment=sweep_images dataset=graz50
        'model.gamma=0,${chosen:outputs/scores/paper/choices/graz50.json,ap}'
    large_filters:
      needs: choices/graz50.json
      overrides: >-
        dataset=graz50 model.filter_size=21 snapshots=true seed=0
        'model.gamma=0,${chosen:outputs/scores/paper/choices/graz50.json,ap}'
    graz50_control:
      needs: choices/graz50.json
      overrides: >-
        dataset=graz50 control=scattered
        'model.gamma=${chosen:outputs/scores/paper/choices/graz50.json,ap},${chosen:outputs/scores/paper/choices/graz50.json,psnr}'
    ecp_control:
      needs: choices/ecp.json
      overrides: >-
        dataset=ecp control=scattered
        'model.gamma=${chosen:outputs/scores/paper/choices/ecp.json,ap},${chosen:outputs/scores/paper/choices/ecp.json,psnr}'
    cat_control:
      needs: choices/cat.json
      overrides: >-
        dataset=coco_cats control=scattered
        'model.gamma=${chosen:outputs/scores/paper/choices/cat.json,psnr}'
    building_control:
      needs: choices/building.json
      overrides: >-
        dataset=labelme_building control=scattered
        'model.gamma=${chosen:outputs/scores/paper/choices/building.json,psnr}'
    tree_control:
      needs: choices/tree.json
      overrides: >-
        dataset=labelme_tree control=scattered
        'model.gamma=${chosen:outputs/scores/paper/choices/tree.json,psnr}'
    filters_control:
      needs: choices/graz50.json
      overrides: >-
        experiment=sweep_filters dataset=graz50 control=scattered
        'model.gamma=${chosen:outputs/scores/paper/choices/graz50.json,ap}'
    images_control:
      needs: choices/graz50.json
      overrides: >-
        experiment=sweep_images dataset=graz50 control=scattered
        'model.gamma=${chosen:outputs/scores/paper/choices/graz50.json,ap}'
    inpainting_control:
      needs: choices/inpainting_gammas.json
      overrides: >-
        dataset=graz50 control=scattered
        'model.gamma=${chosen:outputs/scores/paper/choices/inpainting_gammas.json,inpainting}'

  # Each study is one stage that measures something else on the stored models of a sweep.
  studies:
    graz50_resemblance:
      models: graz50
      needs: choices/graz50.json
      overrides: >-
        dataset=graz50 'model.gamma=0,${chosen:outputs/scores/paper/choices/graz50.json,ap}'
        +study._target_=experiments.paper.measures.resemblance.resemblance
    graz50_resemblance_control:
      models: graz50_control
      needs: choices/graz50.json
      overrides: >-
        dataset=graz50 control=scattered 'model.gamma=${chosen:outputs/scores/paper/choices/graz50.json,ap}'
        +study._target_=experiments.paper.measures.resemblance.resemblance
    ecp_resemblance:
      models: ecp
      needs: choices/ecp.json
      overrides: >-
        dataset=ecp 'model.gamma=0,${chosen:outputs/scores/paper/choices/ecp.json,ap}'
        +study._target_=experiments.paper.measures.resemblance.resemblance
    ecp_resemblance_control:
      models: ecp_control
      needs: choices/ecp.json
      overrides: >-
        dataset=ecp control=scattered 'model.gamma=${chosen:outputs/scores/paper/choices/ecp.json,ap}'
        +study._target_=experiments.paper.measures.resemblance.resemblance
    inpainting_gammas:
      models: graz50
      needs: graz50
      overrides: >-
        experiment=sweep_gamma dataset=graz50
        +study._target_=experiments.paper.measures.table2.on_validation +study.beta=0.5
    inpainting:
      models: graz50
      needs: choices/inpainting_gammas.json
      overrides: >-
        dataset=graz50 'model.gamma=0,${chosen:outputs/scores/paper/choices/inpainting_gammas.json,inpainting}'
        +study._target_=experiments.paper.measures.table2.on_test +dataset@study.dataset=coco_cats
        +study.beta=0.5
    inpainting_scattered:
      models: inpainting_control
      needs: choices/inpainting_gammas.json
      overrides: >-
        dataset=graz50 control=scattered
        'model.gamma=${chosen:outputs/scores/paper/choices/inpainting_gammas.json,inpainting}'
        +study._target_=experiments.paper.measures.table2.on_test +dataset@study.dataset=coco_cats
        +study.beta=0.5
    inpainting_betas:
      models: graz50
      needs: choices/inpainting_gammas.json
      overrides: >-
        dataset=graz50 'model.gamma=0,${chosen:outputs/scores/paper/choices/inpainting_gammas.json,inpainting}'
        +study._target_=experiments.paper.measures.table2.on_validation
        +study.beta=0.002,0.005,0.015,0.04,0.1
    inpainting_tuned:
      models: graz50
      needs: choices/inpainting_betas.json
      overrides: >-
        dataset=graz50 'model.gamma=0,${chosen:outputs/scores/paper/choices/inpainting_gammas.json,inpainting}'
        +study._target_=experiments.paper.measures.table2.on_test +dataset@study.dataset=coco_cats
        '+study.beta=${chosen:outputs/scores/paper/choices/inpainting_betas.json,inpainting}'

  # For a sweep or a study: the key that each seed chooses, and the validation metrics to go by.
  choices:
    graz50: model.gamma ap psnr
    ecp: model.gamma ap psnr
    cat: model.gamma psnr
    building: model.gamma psnr
    tree: model.gamma psnr
    inpainting_gammas: model.gamma inpainting
    inpainting_betas: study.beta inpainting

# The same stages in miniature, on synthetic facades.
demo:
  seeds: 0,1,2
  overrides: dataset.n_train=6 model.n_filters=24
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
    facades:
      needs: datasets/facades
      overrides: experiment=sweep_gamma model.gamma=0,0.2,1,5,100
    segments:
      needs: datasets/segments
      overrides: experiment=sweep_gamma_coarse dataset=synthetic_closeups
    filters:
      needs: choices/facades.json
      overrides: >-
        experiment=sweep_filters model.n_filters=12,48
        'model.gamma=0,${chosen:outputs/scores/demo/choices/facades.json,ap}'
    images:
      needs: choices/facades.json
      overrides: >-
        experiment=sweep_images dataset.n_train=3,12
        'model.gamma=0,${chosen:outputs/scores/demo/choices/facades.json,ap}'
    large_filters:
      needs: choices/facades.json
      overrides: >-
        model.filter_size=15 snapshots=true seed=0
        'model.gamma=0,${chosen:outputs/scores/demo/choices/facades.json,ap}'
    facades_control:
      needs: choices/facades.json
      overrides: >-
        control=scattered
        'model.gamma=${chosen:outputs/scores/demo/choices/facades.json,ap},${chosen:outputs/scores/demo/choices/facades.json,psnr}'
  studies:
    facades_resemblance:
      models: facades
      needs: choices/facades.json
      overrides: >-
        'model.gamma=0,${chosen:outputs/scores/demo/choices/facades.json,ap}'
        +study._target_=experiments.paper.measures.resemblance.resemblance
    inpainting_gammas:
      models: facades
      needs: facades
      overrides: >-
        model.gamma=0,0.2,1,5,100
        +study._target_=experiments.paper.measures.table2.on_validation +study.beta=0.5
    inpainting:
      models: facades
      needs: choices/inpainting_gammas.json
      overrides: >-
        'model.gamma=0,${chosen:outputs/scores/demo/choices/inpainting_gammas.json,inpainting}'
        +study._target_=experiments.paper.measures.table2.on_test +study.beta=0.5
        +dataset@study.dataset=synthetic_closeups
  choices:
    facades: model.gamma ap psnr
    inpainting_gammas: model.gamma inpainting
