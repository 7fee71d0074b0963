# Every raster that matches, each with a report; out/batch/batch.index.html lists them.
# A second run skips what is up to date.
defaults:
  max_error: 0.5
jobs:
  - input: ../data/*.tif
    outputs:
      - ../out/batch/{stem}.splz
      - ../out/batch/{stem}.html
  - input: ../data/jacksboro.tif
    max_error: 0
    outputs: ../out/batch/{stem}-lossless.splz
