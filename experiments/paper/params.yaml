# What dvc.yaml runs in this folder. The suite's grids are in the params.yaml at the top.
suite: paper
root: ../..
data: experiments/paper/data.json
