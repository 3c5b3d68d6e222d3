"""The studies behind the figures of the manual."""
