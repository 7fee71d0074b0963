# Settings for terrain larger than memory, shown on a small model. Point `input` at a huge GeoTIFF
# or a VRT, or at a folder of tiles with `ingest: {mosaic: true}`. A killed run resumes.
compute:
  memory_limit: 2GB
  # scheduler: tcp://head:8786
jobs:
  - input: ../data/jacksboro.tif
    max_error: 1
    outputs:
      - ../out/large/{stem}.splz
      - path: ../out/large/{stem}-overview.tif
        level: 2
        cog: true
      - path: ../out/large/{stem}-part.tif
        bbox: [-84.3, 36.5, -84.2, 36.6]
      - path: ../out/large/{stem}.ply
        mesh_error: 10
        tiles: true
