"""The chance that a recognised word was really said, when any other word might have been."""
