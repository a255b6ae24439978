"""Wake words and speech to text over Wyoming, the protocol of Home Assistant's voice services."""
