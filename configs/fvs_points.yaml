# The ground of a LiDAR survey as a smooth surface within 8 cm. Three spikes become exceptions.
defaults:
  max_error: 0.08
  ingest: {classes: [2]}
jobs:
  - input: ../data/survey.laz
    decompose: {nodata_distance: 4}  # leaves the pond, which gave no returns, without heights
    outputs:
      - ../out/survey.splz
      - path: ../out/survey_hillshade.tif
        quantity: hillshade
        resolution: 0.5
      - path: ../out/survey.ply
        mesh_error: 0.05
  # The same points on eight quads that leave the pond open.
  - input: ../data/survey.laz
    refine: {base: ../data/survey_base.obj}
    outputs:
      - ../out/survey_on_base.splz
      - path: ../out/survey_quads.vtu
        quads: true
