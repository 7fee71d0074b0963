# A finite-element mesh of hexahedra, with named groups and a temperature, in four other formats.
# Without max_error nothing is compressed, and whatever a format cannot hold is listed.
jobs:
  - input: ../data/bracket.msh
    outputs:
      - path: ../out/{stem}.vtu
        strict: true        # VTU holds all of it; refuse to write if it did not
      - ../out/{stem}.inp   # the groups become element sets
      - ../out/{stem}.glb   # the boundary, with y up
      - ../out/{stem}.stl
