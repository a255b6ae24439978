"""Labels and manifests that other programs write."""
