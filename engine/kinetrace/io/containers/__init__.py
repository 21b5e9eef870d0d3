"""Files that hold arrays: MAT, HDF5, NumPy and xlsx."""
