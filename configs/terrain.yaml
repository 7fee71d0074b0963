# A real elevation model, compressed so that no height moves by more than 2 m.
jobs:
  - input: ../data/jacksboro.tif
    max_error: 2
    decompose: {tile_size: 256}  # the default, 1024, would take this small model in one tile
    outputs:
      - ../out/{stem}.splz
      - ../out/{stem}.tif
      - path: ../out/{stem}.ply
        mesh_error: 5  # from the decoded heights, so within 7 m of the original
