# What dvc.yaml runs.
events:
  # The detector's constants were chosen on the development records. The others were held back.
  recordings:
    fetal:
      development: [a01, a03, a05, a07, a09, a11, a13, a15, a17, a19, a21, a23, a25]
      held_back: [a02, a04, a06, a08, a10, a12, a14, a16, a18, a20, a22, a24]
    mitbih:
      development: ["105", "203", "213", "223"]
      held_back: ["200", "210", "215", "228"]
    gait:
      development: [left_ic, left_start]
      held_back: [right_ic, right_start]
    fetal_edf:
      held_back: [r01]
    # A record of the synthetic spikes is a seed.
    spikes:
      development: ["0"]
      held_back: ["1", "2", "3"]
  seed: 0

  # The rest is for the question of γ > 0. A sweep's name is that of its grid in conf/experiment.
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
