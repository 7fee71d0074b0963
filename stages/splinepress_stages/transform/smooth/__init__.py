"""What the methods share that store one smooth surface: settings, raster tiles and functions."""
