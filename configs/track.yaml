# A GPS track with uneven time steps: positions within about a metre, heights within two.
jobs:
  - input: ../data/walk.gpx
    max_error: {longitude: 1e-5, latitude: 1e-5, elevation: 2}
    outputs:
      - ../out/walk.splz
      - ../out/walk.csv
      - ../out/walk.vtu              # a polyline, in metres
      - path: ../out/walk-minutes.csv
        resolution: 60               # a sample every 60 s
      - path: ../out/walk-profile.json
        spline_error: {elevation: 2} # the heights alone, on as few knots as will do
