# Smooth surfaces of quartic box splines.
jobs:
  # An elevation model as one surface with continuous curvature, within 3 m of every sample.
  - input: ../data/jacksboro.tif
    method: box
    max_error: 3
    outputs:
      - ../out/{stem}-box.splz
      - path: ../out/{stem}-box-curvature.tif
        quantity: curvature
      - path: ../out/{stem}-box.glb
        mesh_error: 10
        normals: true

  # A parametric surface: the three bands are x, y and z, and the error is a distance in space.
  - input: ../data/shell.npy
    method: box
    max_error: 0.05
    decompose: {parametric: true}
    outputs:
      - ../out/{stem}.splz
      - path: ../out/{stem}.ply
        mesh_error: 1
        normals: true
