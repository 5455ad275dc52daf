"""Site coordinates to UTM and WGS 84, and back."""
