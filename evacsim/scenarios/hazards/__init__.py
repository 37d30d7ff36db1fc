"""Where a hazard is and when: circles, layers and rasters, and the roads that they close."""
