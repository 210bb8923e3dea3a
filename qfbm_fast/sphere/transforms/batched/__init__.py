"""Many maps on rings at once. Begin with `transform`."""
