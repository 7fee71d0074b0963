# Curves as few true arcs: a part for a laser, a wing rib for a mill, and a duct between two contours.
jobs:
  - input: ../data/bracket.svg
    max_error: 0.01  # mm, the unit of the page
    outputs:
      - ../out/{stem}.splz
      - ../out/{stem}.dxf
      - path: ../out/{stem}-coarse.svg
        level: 1
      - path: ../out/{stem}.gcode
        feed: 900
        tool_on: M4 S800
        tool_off: M5

  - input: ../data/naca4412.dat
    ingest: {scale: 200, unit: mm, interpolate: true}  # a smooth curve with a chord of 200 mm
    max_error: 0.02
    outputs:
      - path: ../out/{stem}.nc
        feed: 400
        tool_on: |
          M3 S12000
          G1 Z-2.0 F100
        tool_off: G0 Z5.0

  - input: ../data/duct.dxf
    max_error: 0.05
    outputs:
      - path: ../out/{stem}.stl
        caps: true
