# Run this with `splinepress run FILE`; add --dry-run to see the plan first.
# Paths are relative to this file. `splinepress schema` prints every key, for editors.

# compute:
#   workers: 4            # by default, one for each core
#   memory_limit: 2GB

defaults:
  # How far the geometry may move, in its own units. 0 is lossless for rasters.
  # `splinepress sweep INPUT` shows what other values would cost.
  max_error: 0.25

jobs:
  - input: "*.tif"        # one job for each match: a raster, point cloud, mesh, series or drawing
    # method: multilevel  # by default, the one for the kind of input
    # ingest:
    #   encoding: terrarium
    outputs:
      - out/{stem}.splz
      # - out/{stem}.html       # a report to look at
      # - path: out/{stem}.glb  # a mesh of the decoded terrain
      #   mesh_error: 2
