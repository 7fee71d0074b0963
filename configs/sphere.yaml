# The EGM96 geoid at one degree, as one smooth function on the sphere, within 25 cm.
jobs:
  - input: ../data/egm96.tif
    method: sphere
    max_error: 0.25
    outputs:
      - ../out/{stem}.splz
      - ../out/{stem}.tif
      - path: ../out/{stem}-half-degree.tif
        resolution: 0.5
      - path: ../out/{stem}.glb  # the "potato": a watertight globe
        exaggeration: 10000
        normals: true
