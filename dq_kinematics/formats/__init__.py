"""Robot files, other tools' files, tables, URDF and SDF."""
