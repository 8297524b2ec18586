# What dvc.yaml runs. A sweep's name is that of its grid in conf/experiment.
beyond:
  seeds: 0,1,2,3,4
  # Added to every sweep. Any Hydra launcher will do.
  overrides: hydra/launcher=joblib
  datasets: [graz50, ecp_windows, mbm_small, cmp]
  # The datasets of each sweep that trains dictionaries and then scores them.
  sweeps:
    gain_filters: mbm_small,graz50,ecp_windows
    shared_scales: cmp
  # The datasets of each sweep that keeps no model, and the folder of the code that it runs.
  studies:
    large_collections: {datasets: cmp, code: experiments/beyond/measures}
