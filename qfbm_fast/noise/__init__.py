"""Seeds, and standard normals that are computed from their address (seed, path, index)."""
