"""MATLAB files, and the layouts of matRad and CORT."""
