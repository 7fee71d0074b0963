# An elevation model as a smooth surface that passes within 2 m of every sample.
jobs:
  - input: ../data/jacksboro.tif
    method: fvs
    max_error: 2
    outputs:
      - ../out/jacksboro_fvs.splz
      - path: ../out/jacksboro_fvs_slope.tif
        quantity: slope
