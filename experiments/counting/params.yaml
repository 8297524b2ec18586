# What dvc.yaml runs. A sweep's name is that of its grid in conf/experiment.
counting:
  # Added to every sweep. Any Hydra launcher will do.
  overrides: hydra/launcher=joblib
  datasets: [vgg_cells, mbm_15, graz50_5, ecp_5]
  # Sweeps that train counters and then score them.
  sweeps:
    counters: {datasets: "vgg_cells,mbm_15,graz50_5,ecp_5", seeds: "0,1,2,3,4"}
    no_codes: {datasets: "vgg_cells,mbm_15", seeds: "0,1,2"}
    random_filters: {datasets: "vgg_cells,mbm_15", seeds: "0,1,2"}
    few_labels: {datasets: vgg_cells, seeds: "0,1,2"}
  # The peers, which keep no model.
  studies:
    forest: {datasets: "vgg_cells,mbm_15", seeds: "0,1,2"}
    blobs: {datasets: "vgg_cells,mbm_15", seeds: "0,1,2,3,4"}
    cnn: {datasets: "graz50_5,ecp_5", seeds: "0,1,2,3,4"}
