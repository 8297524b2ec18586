# Which sweep runs on which dataset. The grids are in conf/experiment beside this file.
why:
  # These are the paper's, whose runs the report sets these against. It leaves out any others.
  seeds: 0,1,2,3,4,5,6,7,8,9
  overrides: ""
  # `needs` is the file of the paper's pipeline, under outputs/scores/paper, that a stage waits for.
  sweeps:
    centre_sizes:
      needs: datasets/graz50
      overrides: experiment=centre_sizes
    image_scales:
      needs: datasets/graz50
      overrides: experiment=image_scales
    permuted:
      needs: choices/graz50.json
      overrides: >-
        dataset=graz50 control=permuted
        'model.gamma=$''{chosen:outputs/scores/paper/choices/graz50.json,ap}'
  # These measure the paper's models again, with the paper's seeds.
  sparsity:
    graz50: dataset=graz50 'model.gamma=0,$''{chosen:outputs/scores/paper/choices/graz50.json,psnr}'
    ecp: dataset=ecp 'model.gamma=0,$''{chosen:outputs/scores/paper/choices/ecp.json,psnr}'
  patches: [graz50, ecp]
