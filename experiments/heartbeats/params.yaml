# What dvc.yaml runs. A sweep's name is that of its grid in conf/experiment.
heartbeats:
  records: 105,200,203,210,213,215,223,228
  # Added to every sweep. Any Hydra launcher will do.
  overrides: hydra/launcher=joblib
  datasets: [mitbih]
  # The seeds of each sweep that trains dictionaries and then scores them.
  sweeps:
    gamma: 0,1,2
    scattered: 0,1,2
  # The seeds of each peer. A fit by alphacsc is slow.
  studies:
    windows: 0,1,2
    alphacsc: "0"
