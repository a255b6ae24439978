"""Which sentences may be said: grammars, and the forms that people write them in."""
