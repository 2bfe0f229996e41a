"""All satellites fly through one atmosphere, so those that were tracked inform those that were not."""
