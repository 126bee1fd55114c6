"""What fixed rates lead to: stable growth, reproduction, and momentum."""
