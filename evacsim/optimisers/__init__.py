"""Search methods, and a file or folder for each planning problem."""
