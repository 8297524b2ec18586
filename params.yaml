# What dvc.yaml runs in this folder. Settings of a single model or dataset are in conf/.
suite: demo
root: .
data: conf/dataset/synthetic.yaml

paper:
  # Each seed draws a split, a label sample and first filters, which CSC and SCSC share.
  seeds: [0, 1, 2, 3, 4]
  # Hydra overrides for every model; each dataset adds its own.
  overrides: []
  datasets:
    graz50:
      title: Graz50
      overrides: [dataset=graz50]
    ecp:
      title: ECP
      overrides: [dataset=ecp]
      differs: the paper names no label version
    cat:
      title: COCO cat
      overrides: [dataset=coco_cats]
      differs: the paper has 50 random images, which it does not list
    building:
      title: LabelMe building
      overrides: [dataset=labelme_building]
      differs: LabelMeFacade, in place of 50 random LabelMe images
    tree:
      title: LabelMe tree
      overrides: [dataset=labelme_tree]
      differs: as for building, and vegetation stands for tree
  # For Fig. 5 and Table 1. Zero is CSC.
  gammas: [0, 0.2, 0.5, 1, 2, 5, 10, 100]
  fig3: {filter_size: 21}
  # Figs. 1 to 4 and Table 2 use this dataset too.
  fig5: {dataset: graz50, n_filters: [25, 50, 100, 200], n_train: [2, 5, 10, 20]}
  fig6: {datasets: [cat, building, tree], gammas: [0, 0.5, 2, 10]}
  table1: {dataset: ecp}
  table2: {other: cat, n_images: 10, hidden: 0.5, betas: [0.05, 0.1, 0.2]}

demo:
  seeds: [0, 1, 2]
  overrides:
    - dataset=synthetic
    - dataset.n_train=6
    - model.n_filters=24
  datasets:
    windows:
      title: synthetic windows
      overrides: ["dataset.classes=[window]"]
      differs: synthetic
    facades:
      title: synthetic facades
      overrides: []
      differs: synthetic
    segments:
      title: synthetic close-ups
      overrides: ["dataset.classes=[balcony]", dataset.positives=segment, dataset.scale=0.7]
      differs: synthetic
  gammas: [0, 0.2, 1, 5, 100]
  fig3: {filter_size: 15}
  fig5: {dataset: windows, n_filters: [12, 24, 48], n_train: [3, 6, 12]}
  fig6: {datasets: [segments], gammas: [0, 1, 10]}
  table1: {dataset: facades}
  table2: {other: segments, n_images: 5, hidden: 0.5, betas: [0.05, 0.1, 0.2]}
