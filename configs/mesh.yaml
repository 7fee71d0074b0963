# A coloured knot, remeshed so that its surface moves by no more than 0.02 either way.
jobs:
  - input: ../data/trefoil.ply
    max_error: 0.02
    outputs:
      - ../out/{stem}.splz
      - ../out/{stem}.ply
      - path: ../out/{stem}_coarse.glb
        level: 1
