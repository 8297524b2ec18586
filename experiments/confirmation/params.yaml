# The jobs of PLAN.md. Their settings are in conf/experiment/confirmation.yaml beside this file.
confirmation:
  # Each seed is the number of a block.
  seeds: range(31)
  # Each sweep runs under both protocols.
  sweeps:
    models: model.gamma=0,1
    control: control=scattered
