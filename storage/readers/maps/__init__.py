"""Files of shapes, such as shapefiles, GeoPackages and KML."""
