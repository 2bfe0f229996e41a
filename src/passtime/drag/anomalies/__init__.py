"""What the drag cannot explain: burns, clocks, wrong positions and second objects."""
