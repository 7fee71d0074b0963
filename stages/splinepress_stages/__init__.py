"""What splinepress computes: arrays in, arrays out. Private; import `splinepress` instead."""
