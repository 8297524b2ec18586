"""Label pictures: binary, class, instance and dot masks, and scribbles."""
