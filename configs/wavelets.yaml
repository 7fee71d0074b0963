# One elevation model under each threshold rule of the B-spline wavelets.
defaults:
  input: ../data/jacksboro.tif
  method: bwavelet
jobs:
  - max_error: 2
    outputs: [../out/wavelets-bound.splz]
  - threshold: {rmse: 2}
    outputs: [../out/wavelets-rmse.splz]
  - threshold: {keep: 2000}
    outputs: [../out/wavelets-budget.splz, ../out/wavelets-budget.tif]
  - threshold: {rule: soft}
    refine: {degree: 3}
    outputs: [../out/wavelets-denoised.tif]
