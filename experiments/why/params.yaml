# Which sweep runs on which dataset. The grids are in conf/experiment beside this file.
why:
  seeds: 0,1,2,3,4
  overrides: ""
  # `needs` is the file of the paper's pipeline, under outputs/scores/paper, that a stage waits for.
  sweeps:
    admm:
      needs: datasets/ecp
      overrides: experiment=table1_admm seed=0,1,2
    short:
      needs: datasets/ecp
      overrides: experiment=table1_admm seed=0,1,2 solver=active_set
    psnr_search:
      needs: datasets/ecp
      overrides: experiment=psnr_search seed=0,1,2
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
        'model.gamma=${chosen:outputs/scores/paper/choices/graz50.json,ap}'
  # These measure the paper's models again, with the paper's seeds.
  sparsity:
    graz50: dataset=graz50 'model.gamma=0,${chosen:outputs/scores/paper/choices/graz50.json,psnr}'
    ecp: dataset=ecp 'model.gamma=0,${chosen:outputs/scores/paper/choices/ecp.json,psnr}'
  patches: [graz50, ecp]
