restoration:
  # The filters that scsc is given: plain CSC's, with the settings of the top params.yaml.
  model: dataset=train400 dataset.n_train=40 model.gamma=0
  datasets: [train400, set11, set12]
  tasks:
    inpainting:
      overrides: +dataset@study.dataset=set11 +study.method=scsc,scsc_alone,biharmonic
    denoising:
      overrides: +dataset@study.dataset=set12 +study.method=scsc,scsc_alone,bm3d,non_local_means
