"""The sources of evidence about the words. Each is one module, behind the interface in `base`."""
