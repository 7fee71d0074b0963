# Maps of the smooth surface through a compressed elevation model.
jobs:
  - input: ../data/jacksboro.tif
    max_error: 1
    outputs:
      - path: ../out/{stem}-slope.tif
        quantity: slope
      - path: ../out/{stem}-aspect.tif
        quantity: aspect
      - path: ../out/{stem}-hillshade.tif
        quantity: hillshade
        resolution: 0.0003  # in the map's units: degrees, here
        altitude: 35
        compression: deflate

  # LiDAR ground returns straight to a mesh that is within 20 cm of them.
  - input: ../data/survey.laz
    ingest: {classes: [2]}
    outputs:
      - path: ../out/{stem}-direct.ply
        mesh_error: 0.2
        normals: true
